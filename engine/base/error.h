/* Library functions return 0 or a negative errno.  Those that can fail for a
 * reason that an errno cannot tell also fill in a struct error.
 */

#ifndef MEMFIS_BASE_ERROR_H
#define MEMFIS_BASE_ERROR_H

struct error {
  int code;       /* A positive errno. */
  char text[512]; /* One line that names the cause, with no full stop. */
};

/* Fills in ERROR, which may be NULL, and returns -CODE. */
int error_set (struct error *error, int code, const char *format, ...)
    __attribute__ ((format (printf, 3, 4)));

/* The analyser sees one file at a time, and must be told that it is negative.
 */
#ifdef __clang_analyzer__
static inline int
error_known (int result)
{
  __builtin_assume (result < 0);
  return result;
}
#define error_set(...) error_known (error_set (__VA_ARGS__))
#endif

#endif
