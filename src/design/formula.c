/* Recursive descent over
 *     sum = product {(+ | -) product}      product = chain {(* | /) chain}
 *     chain = power {: power}              power = atom [^ number]
 *     atom = ( sum ) | 0 | 1 | name | factor(name) */
#include "design/formula.h"

#include "core/buffer.h"

#include <ctype.h>
#include <stdlib.h>

enum { DEEPEST = 40, MOST_WORK = 20000000 };

typedef struct {
    vs_buffer terms;
    int intercept; /* 1 or -1 if it is asked for or against; else 0 */
} term_set;

typedef struct {
    vs_context *context;
    const char *flag, *text, *next;
    vs_buffer variables;
    int depth;
    int64_t work; /* comparisons of terms, so that no formula takes long */
} parser;

static vs_status mistake(const parser *p, const char *what) {
    int column = 0;
    const char *shown = p->next - p->text > 200 ? p->next - 100 : p->text;
    for (const char *c = shown; c < p->next; c++)
        column += (*c & 0xc0) != 0x80;
    return VS_MISUSE(p->context, "%s: %s, at character %d:\n  %.300s\n  %*s^", p->flag, what,
                     (int)(shown - p->text) + column + 1, shown, column, "");
}

static char peek(parser *p) {
    while (isspace((unsigned char)*p->next))
        p->next++;
    return *p->next;
}

static bool accept(parser *p, char symbol) {
    bool found = peek(p) == symbol;
    p->next += found;
    return found;
}

static term_set empty_set(const parser *p) {
    return (term_set){{.arena = &p->context->scratch}, 0};
}

static int size_of(const term_set *set) {
    return (int)VS_COUNT(set->terms, vs_term);
}

static vs_term *terms_of(const term_set *set) {
    return VS_ITEMS(set->terms, vs_term);
}

static bool has(parser *p, const term_set *set, const vs_term *term) {
    p->work += size_of(set);
    for (int i = 0; i < size_of(set); i++)
        if (!memcmp(&terms_of(set)[i], term, sizeof *term))
            return true;
    return false;
}

static vs_status add(parser *p, term_set *set, vs_term term) {
    if (!has(p, set, &term))
        vs_buffer_append(&set->terms, &term, sizeof term);
    if (size_of(set) > VS_MOST_TERMS || p->work > MOST_WORK)
        return mistake(p, "the model has too many terms");
    return vs_check_memory(p->context, NULL);
}

static vs_status add_all(parser *p, term_set *set, const term_set *more) {
    for (int i = 0; i < size_of(more); i++)
        VS_TRY(add(p, set, terms_of(more)[i]));
    set->intercept = more->intercept ? more->intercept : set->intercept;
    return VARSTAB_OK;
}

static vs_status merge(const parser *p, vs_term *term, const vs_term *other) {
    for (int i = 0; i < other->order; i++) {
        int at = 0;
        while (at < term->order && term->variables[at] < other->variables[i])
            at++;
        if (at < term->order && term->variables[at] == other->variables[i])
            continue;
        if (term->order == VS_HIGHEST_ORDER)
            return mistake(p, "an interaction has too many variables");
        memmove(term->variables + at + 1, term->variables + at,
                (size_t)(term->order++ - at) * sizeof(int));
        term->variables[at] = other->variables[i];
    }
    return VARSTAB_OK;
}

static vs_status add_crossing(parser *p, term_set *set, const term_set *left,
                              const term_set *right) {
    for (int i = 0; i < size_of(left); i++)
        for (int k = 0; k < size_of(right); k++) {
            vs_term term = terms_of(left)[i];
            VS_TRY(merge(p, &term, &terms_of(right)[k]));
            VS_TRY(add(p, set, term));
        }
    return VARSTAB_OK;
}

static bool is_name_letter(char c) {
    return isalnum((unsigned char)c) || c == '.' || c == '_' || (c & 0x80);
}

static vs_status parse_name(parser *p, const char **name) {
    const bool quoted = peek(p) == '`';
    const char *start = p->next + quoted, *end = quoted ? strchr(start, '`') : start;
    if (!end)
        return mistake(p, "this backquote is never closed");
    while (!quoted && is_name_letter(*end))
        end++;
    if (end == start || (!quoted && isdigit((unsigned char)*start)))
        return mistake(p, "a column's name is expected (an unusual one goes in `backquotes`)");
    if (!quoted && end == start + 1 && *start == '.')
        return mistake(p, "'.' is not supported; name the columns");
    *name = vs_format(&p->context->scratch, "%.*s", (int)(end - start), start);
    p->next = end + quoted;
    return VARSTAB_OK;
}

static vs_status parse_variable(parser *p, term_set *set) {
    const char *start = p->next;
    vs_variable variable = {"", false};
    VS_TRY(parse_name(p, &variable.name));
    if (accept(p, '(')) {
        variable.as_factor =
            !strcmp(variable.name, "factor") || !strcmp(variable.name, "as.factor");
        if (!variable.as_factor) {
            p->next = start;
            return mistake(p, "the only function is factor(); add any other as a column");
        }
        VS_TRY(parse_name(p, &variable.name));
        if (!accept(p, ')'))
            return mistake(p, "')' is expected");
    }
    int index = 0, count = (int)VS_COUNT(p->variables, vs_variable);
    const vs_variable *known = VS_ITEMS(p->variables, vs_variable);
    while (index < count && (known[index].as_factor != variable.as_factor ||
                             strcmp(known[index].name, variable.name) != 0))
        index++;
    if (index == count)
        vs_buffer_append(&p->variables, &variable, sizeof variable);
    p->work += count;
    return add(p, set, (vs_term){1, {index}});
}

static vs_status parse_sum(parser *p, term_set *set);

static vs_status parse_atom(parser *p, term_set *set) {
    *set = empty_set(p);
    if (accept(p, '(')) {
        if (++p->depth > DEEPEST)
            return mistake(p, "the parentheses are nested too deeply");
        VS_TRY(parse_sum(p, set));
        p->depth--;
        return accept(p, ')') ? VARSTAB_OK : mistake(p, "')' is expected");
    }
    if ((peek(p) == '0' || peek(p) == '1') && !is_name_letter(p->next[1])) {
        set->intercept = *p->next++ == '1' ? 1 : -1;
        return VARSTAB_OK;
    }
    return parse_variable(p, set);
}

static vs_status parse_power(parser *p, term_set *set) {
    VS_TRY(parse_atom(p, set));
    if (!accept(p, '^'))
        return VARSTAB_OK;
    if (peek(p) < '1' || peek(p) > '9' || is_name_letter(p->next[1]))
        return mistake(p, "a power from 1 to 9 is expected");
    const term_set base = *set;
    for (int power = *p->next++ - '0'; power > 1; power--) {
        const term_set lower = *set;
        *set = empty_set(p);
        VS_TRY(add_all(p, set, &lower));
        VS_TRY(add_crossing(p, set, &lower, &base));
    }
    return VARSTAB_OK;
}

static vs_status parse_chain(parser *p, term_set *set) {
    VS_TRY(parse_power(p, set));
    while (accept(p, ':')) {
        term_set left = *set, right;
        VS_TRY(parse_power(p, &right));
        if (!size_of(&left) || !size_of(&right))
            return mistake(p, "':' needs a variable on each side");
        *set = empty_set(p);
        VS_TRY(add_crossing(p, set, &left, &right));
    }
    return VARSTAB_OK;
}

static vs_status parse_product(parser *p, term_set *set) {
    VS_TRY(parse_chain(p, set));
    while (peek(p) == '*' || peek(p) == '/') {
        const bool nested = *p->next++ == '/';
        term_set left = *set, right;
        VS_TRY(parse_chain(p, &right));
        *set = empty_set(p);
        VS_TRY(add_all(p, set, &left));
        if (!nested)
            VS_TRY(add_all(p, set, &right));
        for (; nested && size_of(&left) > 1; left.terms.size -= sizeof(vs_term))
            VS_TRY(merge(p, terms_of(&left), &terms_of(&left)[size_of(&left) - 1]));
        VS_TRY(add_crossing(p, set, &left, &right));
    }
    return VARSTAB_OK;
}

static void subtract(parser *p, term_set *set, const term_set *unwanted) {
    size_t kept = 0;
    for (int i = 0; i < size_of(set); i++)
        if (!has(p, unwanted, &terms_of(set)[i]))
            terms_of(set)[kept++] = terms_of(set)[i];
    set->terms.size = kept * sizeof(vs_term);
    set->intercept = unwanted->intercept ? -unwanted->intercept : set->intercept;
}

static vs_status parse_sum(parser *p, term_set *set) {
    *set = empty_set(p);
    for (bool first = true; first || peek(p) == '+' || peek(p) == '-'; first = false) {
        bool minus = accept(p, '-');
        term_set part;
        if (!minus && !first)
            p->next++;
        VS_TRY(parse_product(p, &part));
        if (minus)
            subtract(p, set, &part);
        else
            VS_TRY(add_all(p, set, &part));
    }
    return VARSTAB_OK;
}

vs_status vs_parse_formula(vs_context *context, const char *flag, const char *text,
                           bool has_response, vs_formula *formula) {
    parser p = {context, flag, text, text, .variables = {.arena = &context->scratch}};
    term_set set;
    *formula = (vs_formula){.flag = flag};
    if (has_response)
        VS_TRY(parse_name(&p, &formula->response));
    if (!accept(&p, '~'))
        return mistake(&p, has_response ? "'~' is expected after the response, which is one column"
                                        : "a design begins with '~', as in '~ dose'");
    VS_TRY(parse_sum(&p, &set));
    if (peek(&p))
        return mistake(&p, "one of + - * : / ^ is expected");
    formula->intercept = set.intercept >= 0;
    formula->variables = VS_ITEMS(p.variables, vs_variable);
    formula->variable_count = (int)VS_COUNT(p.variables, vs_variable);
    formula->terms = VS_NEW(&context->scratch, vs_term, size_of(&set));
    VS_TRY(vs_check_memory(context, NULL));
    for (int order = 1; order <= VS_HIGHEST_ORDER; order++)
        for (int i = 0; i < size_of(&set); i++)
            if (terms_of(&set)[i].order == order)
                formula->terms[formula->term_count++] = terms_of(&set)[i];
    return VARSTAB_OK;
}

vs_status vs_parse_design(vs_context *context, vs_formula *formula) {
    const char *text = vs_text(context, VS_OPTION_DESIGN);
    return vs_parse_formula(context, "--design", *text ? text : "~ 1", false, formula);
}

vs_formula vs_main_effects(const vs_formula *formula) {
    vs_formula reduced = *formula;
    while (reduced.term_count && reduced.terms[reduced.term_count - 1].order > 1)
        reduced.term_count--;
    return reduced;
}

bool vs_term_contains(const vs_term *term, const vs_term *part) {
    int found = 0;
    for (int i = 0; i < term->order && found < part->order; i++)
        found += term->variables[i] == part->variables[found];
    return found == part->order;
}
