/* Other programs.  Call these from the main thread, whose end a child follows.
 *
 * ARGUMENTS end with NULL, and the first is looked up with program_find.  A
 * child's output goes to a log in the scratch folder, whose end is shown if the
 * child fails.
 */

#ifndef MEMFIS_BENCH_CHILD_H
#define MEMFIS_BENCH_CHILD_H

#include <stdbool.h>
#include <sys/types.h>

#define ARGUMENTS(...) ((const char *const[]){ __VA_ARGS__, NULL })

struct child {
  pid_t pid; /* 0 once it has ended. */
  char name[32];
  unsigned log_number;
};

/* Looks beside memfis-bench, then on PATH and in /usr/sbin and /sbin.  Returns
 * a path that the caller frees, or NULL.
 */
char *program_find (const char *name);
bool program_exists (const char *name);

/* What to give nbdkit for the memfis plugin of this build or installation.
 * The caller frees it.
 */
char *plugin_find (void);

struct child child_start (const char *const *arguments);

/* Polls until READY says so.  Dies if the child ends or takes ten minutes. */
void child_await (struct child *child, bool (*ready) (const void *context),
                  const void *context);
void child_await_path (struct child *child, const char *path);

/* Waits for the end, and dies unless the exit status is 0. */
void child_finish (struct child *child);

/* Sends the signal and waits for the end, whatever the exit status. */
void child_stop (struct child *child, int signal_number);

/* Runs a program to a successful end.  child_output returns its standard
 * output, which the caller frees.
 */
void child_run (const char *const *arguments);
char *child_output (const char *const *arguments);

#endif
