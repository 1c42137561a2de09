/* The local files that the user names, or "-".  Functions that return a bool
 * have printed the cause if it is false.
 */

#ifndef MEMFISCTL_LOCAL_H
#define MEMFISCTL_LOCAL_H

#include "tools/memfisctl/transfer/content.h"

#define TEMPORARY_NAME_SIZE 32

struct input {
  const char *name; /* For messages. */
  struct stat stat;
  struct local_content local;
};

bool input_open (struct input *input, const char *name, bool keep_holes);
void input_close (struct input *input);

/* Reads all of the file NAME into new memory, which the caller frees.  It may
 * hold LIMIT bytes; TOO_LARGE says why.
 */
bool input_read_whole (const char *name, size_t limit, const char *too_large,
                       void **data, size_t *length);

/* A regular file is written under a temporary name, and replaces the old one
 * only when it is complete.  Anything else is written in place.
 */
struct output {
  const char *name; /* For messages. */
  int fd;
  char *final, *temporary; /* NULL when written in place. */
};

/* MODE, less the umask, is for a new file; an old one passes on its own. */
bool output_open (struct output *output, const char *name, uint32_t mode);

/* Keeps what was written only if it is COMPLETE; returns false if it is not. */
bool output_close (struct output *output, bool complete);

/* A random name for a file that is not complete yet. */
void temporary_name (char name[TEMPORARY_NAME_SIZE]);

/* From now until the next call, a fatal signal removes NAME in FOLDER.  NAME
 * may be NULL.
 */
void remove_on_signal (int folder, const char *name);

#endif
