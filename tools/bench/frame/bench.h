/* What every benchmark shares: its options, its failures and its scratch
 * folder.
 *
 * A benchmark runs in a worker process under a janitor (janitor.h), so it may
 * simply die: its children are ended, and what it mounted or wrote in the
 * scratch folder is removed.  Functions of the frame die rather than fail.
 *
 * Calls go one way: main; the benchmarks in fronts/, paper/ and files/; output/
 * and servers/; this folder.
 */

#ifndef MEMFIS_BENCH_BENCH_H
#define MEMFIS_BENCH_BENCH_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(n) __attribute__ ((format (printf, (n), (n) + 1)))

enum option_type {
  OPTION_FLAG,  /* bool */
  OPTION_TEXT,  /* const char * */
  OPTION_COUNT, /* uint64_t, at least 1; "100k" is 100,000 */
  OPTION_SIZE,  /* uint64_t, as size_parse reads it */
};

/* VALUE starts out holding the default, which --help shows.  A list of options
 * ends with a NULL name.
 */
struct bench_option {
  const char *name;
  enum option_type type;
  void *value;
  const char *help;
};

/* To add one, define it, declare it in commands.h and list it in main.c. */
struct command {
  const char *name;
  const char *summary;
  const struct bench_option *options;
  void (*run) (void); /* Fills in tables (report.h), which main then prints. */
};

/* The options of every command.  Constant once it runs. */
struct common_options {
  uint64_t rounds;
  const char *scratch;
  const char *svg;
  bool json;
  bool gentle;
};

extern struct common_options common;

/* One line on standard error, then exit status 1, or 2 for die_usage.  Use %m
 * for errno.
 */
_Noreturn void die (const char *format, ...) PRINTF_LIKE (1);
_Noreturn void die_usage (const char *format, ...) PRINTF_LIKE (1);

/* Says what is running, if standard error is a terminal. */
void progress (const char *format, ...) PRINTF_LIKE (1);

/* These return memory that the caller frees, or keeps until the exit. */
void *allocate (size_t count, size_t size); /* Zeroed. */
char *format_text (const char *format, ...) PRINTF_LIKE (1);
char *scratch_path (const char *format, ...) PRINTF_LIKE (1);

/* For the janitor: FOLDER is where scratch_path leads from now on. */
void scratch_set (const char *folder);

pthread_t thread_start (void *(*run) (void *context), void *context);

/* Makes a folder, which may exist, and returns PATH. */
const char *make_folder (const char *path);

/* Removes PATH, which may be missing, and all below it on its file system. */
void remove_tree (const char *path);

/* Creates or replaces a small text file, such as a peer's configuration. */
void write_text_file (const char *path, const char *text);

/* Whether the comma-separated LIST holds NAME.  "all" holds every name. */
bool list_has (const char *list, const char *name);

/* Dies of wrong usage unless every name in LIST is in the list KNOWN. */
void list_check (const char *option, const char *list, const char *known);

#endif
