/* What a log of calls needs of C: its text in whole lines, exact parsing, which
 * R's own is not on every platform, and digests of numbers. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "glue.h"
#include "random.h"

/* The places of the fields that hold text, and the size of a digest as text. */
enum { ERROR_FIELD = 4, CHECK_FIELD = 5, WORD_SIZE = 18 };

union number {
  double value;
  uint64_t bits;
};

/* A line's digest is the sum of these. NaN counts as absent, and -0 as 0. This
 * is part of the log's format. */
static uint64_t digest_term(const double value, const int column) {
  const union number entry = {value == 0 ? 0 : value};
  return isnan(value) ? 0 : random_word(random_word(entry.bits, 0), column);
}

static uint64_t digest_line(const struct matrix x, const int line) {
  uint64_t sum = 0;
  for (int j = 0; j < x.cols; j++) {
    sum += digest_term(x.entry[at(line, j, x.rows)], j);
  }
  return sum;
}

static void spell_digest(const uint64_t sum, char word[WORD_SIZE]) {
  /* NOLINTNEXTLINE: the size is given. */
  (void)snprintf(word, WORD_SIZE, "h%016" PRIx64, sum);
}

/* A word for each line of a matrix. */
SEXP call_digest(SEXP numbers) {
  const struct matrix x = glue_matrix(numbers);
  SEXP out = PROTECT(Rf_allocVector(STRSXP, x.rows));
  for (int i = 0; i < x.rows; i++) {
    char word[WORD_SIZE];
    spell_digest(digest_line(x, i), word);
    SET_STRING_ELT(out, i, Rf_mkChar(word));
  }
  UNPROTECT(1);
  return out;
}

/* The same as doubles, which lose one bit of the exponent to be finite. */
SEXP call_keys(SEXP numbers) {
  const struct matrix x = glue_matrix(numbers);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, x.rows));
  for (int i = 0; i < x.rows; i++) {
    const union number key = {.bits = digest_line(x, i) & ~(UINT64_C(1) << 62)};
    REAL(out)[i] = key.value;
  }
  UNPROTECT(1);
  return out;
}

static int byte_count(SEXP bytes) {
  if (TYPEOF(bytes) != RAWSXP || XLENGTH(bytes) >= INT_MAX) {
    Rf_error("chanceopt's C core was given no piece of text");
  }
  return (int)XLENGTH(bytes);
}

static void put_bytes(SEXP list, const int place, const char *const bytes,
                      const int count) {
  SET_VECTOR_ELT(list, place, Rf_allocVector(RAWSXP, count));
  Rbyte *const out = RAW(VECTOR_ELT(list, place));
  for (int i = 0; i < count; i++) {
    out[i] = (Rbyte)bytes[i];
  }
}

/* The `text` of the lines that have ended and hold something, each with "\n";
 * the `rest`; and the numbers of `zeros`, which are dropped, and `returns`. */
SEXP call_lines(SEXP bytes) {
  const int size = byte_count(bytes);
  const Rbyte *const in = RAW(bytes);
  char *const text = R_alloc((size_t)size + 1, 1);
  int start = 0;
  int end = 0;
  int filled = 0;
  int zeros = 0;
  int returns = 0;
  for (int i = 0; i < size; i++) {
    const char byte = (char)in[i];
    zeros += byte == 0;
    returns += byte == '\r';
    if (byte == '\n' || byte == '\r') {
      text[end] = '\n';
      start = end = filled ? end + 1 : start;
      filled = 0;
    } else if (byte != 0) {
      text[end++] = byte;
      filled = filled || strchr(",;\" \t", byte) == NULL;
    }
  }
  const char *names[] = {"text", "rest", "zeros", "returns", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  put_bytes(out, 0, text, start);
  put_bytes(out, 1, text + start, end - start);
  *glue_put(out, 2, 1, -1) = zeros;
  *glue_put(out, 3, 1, -1) = returns;
  UNPROTECT(1);
  return out;
}

/* Copies a field without its quotes and outer spaces, and returns its end. */
static const Rbyte *copy_field(const Rbyte *in, char *const field) {
  int length = 0;
  for (; *in != ',' && *in != '\n'; in++) {
    if (*in != '"' && (*in != ' ' || length > 0)) {
      field[length++] = (char)*in;
    }
  }
  while (length > 0 && field[length - 1] == ' ') {
    length--;
  }
  field[length] = 0;
  return in;
}

/* Text that is not wholly a number gives NaN. */
static double field_number(const char *const field) {
  char *end = NULL;
  const double value = strtod(field, &end);
  return end > field && *end == 0 ? value : R_NaN;
}

/* All the `numbers` in such a text, end to end; and by line, their `count`,
 * whether the first `width` are `whole`, as its check says, and whether it has
 * an `error`. */
SEXP call_parse(SEXP text, SEXP width) {
  const int size = byte_count(text);
  const int columns = Rf_asInteger(width);
  const Rbyte *in = RAW(text);
  int lines = 0;
  int commas = 0;
  for (int i = 0; i < size; i++) {
    lines += in[i] == '\n';
    commas += in[i] == ',';
  }
  const char *names[] = {"numbers", "count", "whole", "error", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *number = glue_put(out, 0, lines + commas, -1);
  double *const count = glue_put(out, 1, lines, -1);
  double *const whole = glue_put(out, 2, lines, -1);
  double *const error = glue_put(out, 3, lines, -1);
  char *const field = R_alloc((size_t)size + 1, 1);
  char *const check = R_alloc((size_t)size + 1, 1);
  for (int i = 0; i < lines; i++) {
    uint64_t sum = 0;
    int j = 0;
    check[0] = 0;
    do {
      in = copy_field(in, j == CHECK_FIELD ? check : field);
      if (j == ERROR_FIELD) {
        error[i] = field[0] != 0;
      }
      const int numeric = j != ERROR_FIELD && j != CHECK_FIELD && j < columns;
      *number = numeric ? field_number(field) : R_NaN;
      sum += digest_term(*number++, j++);
    } while (*in++ != '\n');
    char word[WORD_SIZE];
    spell_digest(sum, word);
    count[i] = j;
    whole[i] = strcmp(word, check) == 0;
  }
  UNPROTECT(1);
  return out;
}
