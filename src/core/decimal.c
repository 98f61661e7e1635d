#include "core/decimal.h"

#include "core/basics.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

__extension__ typedef unsigned __int128 uint128;

enum { EXACT_POWERS = 22, FIVE_POWERS = 27, MOST_DIGITS = 19 };

static const double power_of_ten[EXACT_POWERS + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static uint64_t power_of_five(int exponent) {
    static const uint64_t low[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
    static const uint64_t high[] = {1, 390625, 152587890625U, 59604644775390625U};
    return low[exponent % 8] * high[exponent / 8];
}

static double power_of_two(int exponent) {
    uint64_t bits = (uint64_t)(1023 + exponent) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static bool is_digit(char c) {
    return (unsigned)(c - '0') < 10;
}

/* digits / 10^places, rounded once: the remainder survives in the quotient's last bit. */
static double divide_exactly(uint64_t digits, int places) {
    uint64_t divisor = power_of_five(places);
    int shift = __builtin_clzll(digits) + 62 - __builtin_clzll(divisor);
    uint128 dividend = (uint128)digits << shift;
    uint64_t quotient = (uint64_t)(dividend / divisor);
    quotient |= (uint128)quotient * divisor != dividend;
    return (double)(int64_t)quotient * power_of_two(-shift - places);
}

/* strtod on the digits alone, so that the locale's decimal mark plays no part. */
static double convert_slowly(const char *text, const char *end, int64_t exponent) {
    enum { DECIDING_DIGITS = 780 }; /* a halfway case has at most 768 */
    char digits[DECIDING_DIGITS + 32];
    int count = 0;
    bool inexact = false;
    for (; text < end; text++) {
        if (!is_digit(*text) || (!count && *text == '0'))
            continue;
        if (count < DECIDING_DIGITS) {
            digits[count++] = *text;
        } else {
            inexact |= *text != '0';
            exponent++;
        }
    }
    (void)snprintf(digits + count, 32, "%de%lld", inexact, (long long)exponent - 1);
    return strtod(digits, NULL);
}

static const char *scan_digits(const char *next, uint64_t *digits) {
    uint64_t value = *digits;
    for (; is_digit(*next); next++)
        value = value * 10 + (uint64_t)(*next - '0');
    *digits = value;
    return next;
}

static const char *scan_exponent(const char *next, int64_t *exponent) {
    if ((*next | 0x20) != 'e')
        return next;
    const char *digit = next + 1 + (next[1] == '-' || next[1] == '+');
    if (!is_digit(*digit))
        return next;
    int64_t size = 0;
    for (; is_digit(*digit); digit++)
        size = VS_MIN(size * 10 + (*digit - '0'), INT32_MAX);
    *exponent += next[1] == '-' ? -size : size;
    return digit;
}

const char *vs_scan_decimal(const char *text, char point, double *value) {
    bool negative = *text == '-';
    const char *first = text + (negative || *text == '+');
    uint64_t digits = 0;
    const char *last = scan_digits(first, &digits);
    int64_t count = last - first, exponent = 0;
    if (*last == point) {
        const char *fraction = last + 1;
        last = scan_digits(fraction, &digits);
        exponent = fraction - last;
        count -= exponent;
    }
    if (!count)
        return NULL;
    const char *end = scan_exponent(last, &exponent);
    for (const char *zero = first; count > MOST_DIGITS && (*zero == '0' || *zero == point); zero++)
        count -= *zero == '0';

    double size;
    if (count <= MOST_DIGITS && digits <= 1ULL << 53 && llabs(exponent) <= EXACT_POWERS)
        size = exponent < 0 ? (double)(int64_t)digits / power_of_ten[-exponent]
                            : (double)(int64_t)digits * power_of_ten[exponent];
    else if (count <= MOST_DIGITS && exponent == 0)
 size = (double)digits;
 else if (count <= MOST_DIGITS && digits && exponent < 0 && exponent >= -FIVE_POWERS)
        size = divide_exactly(digits, (int)-exponent);
    else
        size = convert_slowly(first, last, exponent);
    *value = negative ? -size : size;
    return end;
}

bool vs_parse_decimal(const char *text, double *value) {
    const char *end = vs_scan_decimal(text, '.', value);
    return end && !*end;
}

/* size * 10^places to the nearest integer, for a normal size and a product below 2^63. */
static uint64_t scale_exactly(double size, int places) {
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    uint128 product = (uint128)((bits & ((1ULL << 52) - 1)) | 1ULL << 52) * power_of_five(places);
    int shift = 1075 - (int)(bits >> 52) - places;
    if (shift <= 0)
        return (uint64_t)(product << -shift);
    return (uint64_t)(((product >> (shift - 1)) + 1) >> 1);
}

/* Writes digits / 10^places without trailing zeros. */
static char *print_fixed(char *text, uint64_t digits, int places) {
    char reversed[VS_DECIMAL_SIZE];
    int count = 0;
    for (; places && digits % 10 == 0; places--)
        digits /= 10;
    do {
        reversed[count++] = (char)('0' + digits % 10);
        digits /= 10;
    } while (digits || count <= places);
    while (count--) {
        *text++ = reversed[count];
        if (count == places && places)
            *text++ = '.';
    }
    *text = '\0';
    return text;
}

static size_t print_slowly(char text[VS_DECIMAL_SIZE], double value, bool single) {
    for (int precision = single ? 9 : 15;; precision += 2) {
        char local[VS_DECIMAL_SIZE];
        (void)snprintf(local, sizeof local, "%.*g", precision, value);
        size_t length = 0;
        for (const char *c = local; *c; c++) {
            if (strchr("0123456789e+-", *c))
                text[length++] = *c;
            else if (length && text[length - 1] != '.')
                text[length++] = '.';
        }
        text[length] = '\0';
        double back;
        if (single || precision == 17 || (vs_parse_decimal(text, &back) && back == value))
            return length;
    }
}

size_t vs_print_decimal(char text[VS_DECIMAL_SIZE], double value, bool single) {
    double size = fabs(value);
    if (!isfinite(value)) {
        const char *word = isnan(value) ? "NA" : "-Inf";
        return (size_t)snprintf(text, VS_DECIMAL_SIZE, "%s", word + (value > 0));
    }
    if (size != 0 && (size < 1e-4 || size >= (single ? 1e9 : 1e15)))
        return print_slowly(text, value, single);
    char *next = text;
    if (signbit(value))
        *next++ = '-';
    if (size == 0)
        return (size_t)(print_fixed(next, 0, 0) - text);

    int whole = -3; /* digits before the decimal point */
    while (size * 1e4 >= power_of_ten[whole + 4])
        whole++;
    int places = VS_MAX((single ? 9 : 15) - whole, 0);
    uint64_t digits = scale_exactly(size, places);
    if (!single && (double)digits / power_of_ten[places] != size) {
        places += 2;
        digits = scale_exactly(size, places);
    }
    return (size_t)(print_fixed(next, digits, places) - text);
}
