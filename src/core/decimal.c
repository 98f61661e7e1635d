#include "core/decimal.h"

#include "core/basics.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

__extension__ typedef unsigned __int128 uint128;

enum { EXACT_POWERS = 22, FIVE_POWERS = 27, EXACT_DIGITS = 15, MOST_DIGITS = 19 };

static const double power_of_ten[EXACT_POWERS + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static uint64_t power_of_five(int exponent) {
    static const uint64_t low[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
    static const uint64_t high[] = {1, 390625, 152587890625U, 59604644775390625U};
    return low[exponent % 8] * high[exponent / 8];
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
    return (double)(int64_t)quotient * vs_power_of_two(-shift - places);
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

/* 1 / 5^k, cut off after its first 64 bits. */
#define FIVE_TO(k)                                                                                 \
    (((k)&1 ? 5ULL : 1) * ((k)&2 ? 25 : 1) * ((k)&4 ? 625 : 1) * ((k)&8 ? 390625 : 1) *            \
     ((k)&16 ? 152587890625 : 1))
#define INVERSE(k)                                                                                 \
    (uint64_t)((((uint128)1 << (127 - __builtin_clzll(FIVE_TO(k)))) - 1) / FIVE_TO(k))
#define FOUR_INVERSES(k) INVERSE(k), INVERSE((k) + 1), INVERSE((k) + 2), INVERSE((k) + 3)
static const uint64_t inverse_of_five[FIVE_POWERS + 1] = {0,
                                                          INVERSE(1),
                                                          INVERSE(2),
                                                          INVERSE(3),
                                                          FOUR_INVERSES(4),
                                                          FOUR_INVERSES(8),
                                                          FOUR_INVERSES(12),
                                                          FOUR_INVERSES(16),
                                                          FOUR_INVERSES(20),
                                                          FOUR_INVERSES(24)};

/* The same by a multiplication, which falls short by less than two units. That matters only next to
 * where the rounding turns. */
static double divide(uint64_t digits, int places) {
    const int shift = __builtin_clzll(digits);
    const uint64_t product = (uint64_t)((uint128)(digits << shift) * inverse_of_five[places] >> 65);
    if (((product + 2) & 0xff) < 3)
        return divide_exactly(digits, places);
    return (double)(int64_t)product *
           vs_power_of_two(__builtin_clzll(power_of_five(places)) - 62 - shift - places);
}

/* With room to read past the text, eight digits at a time and with no branch on their number. */
static inline const char *scan_digits(const char *next, bool padded, uint64_t *digits) {
    static const uint32_t scale[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    const uint64_t ones = 0x0101010101010101U;
    const bool wide = padded && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    uint64_t value = *digits;
    for (int count = 8; wide && count == 8; next += count) {
        uint64_t word;
        memcpy(&word, next, sizeof word);
        word ^= '0' * ones;
        const uint64_t others = (word | (word + 0x76 * ones)) & 0x80 * ones;
        count = others ? __builtin_ctzll(others) / 8 : 8;
        word = word << (32 - 4 * count) << (32 - 4 * count); /* zeros lead */
        word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ffU;
        word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffffU;
        value = value * scale[count] + (uint32_t)(word * 10000 + (word >> 32));
    }
    for (; !wide && is_digit(*next); next++)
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

static inline __attribute__((always_inline)) const char *scan(const char *text, char point,
                                                              bool padded, double *value) {
    bool negative = *text == '-';
    const char *first = text + (negative || *text == '+');
    uint64_t digits = 0;
    const char *last = scan_digits(first, padded, &digits);
    int64_t count = last - first, exponent = 0;
    if (*last == point) {
        const char *fraction = last + 1;
        last = scan_digits(fraction, padded, &digits);
        exponent = fraction - last;
        count -= exponent;
    }
    if (!count)
        return NULL;
    const char *end = scan_exponent(last, &exponent);
    for (const char *zero = first; count > MOST_DIGITS && (*zero == '0' || *zero == point); zero++)
        count -= *zero == '0';

    double size;
    if (count <= EXACT_DIGITS && exponent >= -EXACT_POWERS && exponent <= EXACT_POWERS)
        size = exponent < 0 ? (double)(int64_t)digits / power_of_ten[-exponent]
                            : (double)(int64_t)digits * power_of_ten[exponent];
    else if (count <= MOST_DIGITS && exponent == 0)
        size = (double)digits;
    else if (count <= MOST_DIGITS && digits && exponent < 0 && exponent >= -FIVE_POWERS)
        size = divide(digits, (int)-exponent);
    else
        size = convert_slowly(first, last, exponent);
    *value = negative ? -size : size;
    return end;
}

const char *vs_scan_decimal(const char *text, char point, double *value) {
    return scan(text, point, false, value);
}

const char *vs_scan_padded_decimal(const char *text, char point, double *value) {
    return scan(text, point, true, value);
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

/* Eight digits, with leading zeros. */
static void print_eight(char *text, uint32_t value) {
    static const char pairs[] = "000102030405060708091011121314151617181920212223242526272829303132"
                                "3334353637383940414243444546474849"
                                "505152535455565758596061626364656667686970717273747576777879808182"
                                "8384858687888990919293949596979899";
    const size_t high = value / 10000, low = value % 10000;
    memcpy(text, pairs + high / 100 * 2, 2);
    memcpy(text + 2, pairs + high % 100 * 2, 2);
    memcpy(text + 4, pairs + low / 100 * 2, 2);
    memcpy(text + 6, pairs + low % 100 * 2, 2);
}

/* Writes digits / 10^places, which has `whole` digits before its point, without trailing zeros. */
static char *print_fixed(char *text, uint64_t digits, int whole, int places) {
    enum { WIDTH = 24 };
    const uint64_t eight = 100000000;
    char all[2 * WIDTH] = "";
    print_eight(all, (uint32_t)(digits / eight / eight));
    print_eight(all + 8, (uint32_t)(digits / eight % eight));
    print_eight(all + 16, (uint32_t)(digits % eight));
    const char *fraction = all + WIDTH - places;
    whole += fraction[-whole - 1] != '0'; /* rounded up to a power of ten */
    while (places && fraction[places - 1] == '0')
        places--;
    memcpy(text, fraction - whole, 16); /* a fixed size is faster, and the rest is overwritten */
    text[whole] = '.';
    memcpy(text + whole + 1, fraction, 20);
    text += whole + (places ? places + 1 : 0);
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
        return (size_t)(print_fixed(next, 0, 1, 0) - text);

    /* The digits before the point. The binary exponent times log10(2) is a lower bound. */
    int whole = VS_MAX(vs_binary_exponent(size) * 1233 / 4096, -3);
    while (size * 1e4 >= power_of_ten[whole + 4])
        whole++;
    int places = VS_MAX((single ? 9 : 15) - whole, 0);
    uint64_t digits = scale_exactly(size, places);
    if (!single && (double)digits / power_of_ten[places] != size) {
        places += 2;
        digits = scale_exactly(size, places);
    }
    return (size_t)(print_fixed(next, digits, VS_MAX(whole, 1), places) - text);
}
