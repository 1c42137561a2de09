/* Keeps a folder of another store the same as one of this.  All that it has to
 * remember lies on the copy's top folder, in step with the files.
 */

#ifndef MEMFISCTL_MIRROR_H
#define MEMFISCTL_MIRROR_H

#include "tools/memfisctl/transfer/copy.h"
#include "tools/memfisctl/transfer/links/link.h"

/* Of a round that has become durable in the copy. */
struct mirror_report {
  uint64_t changes, files, bytes;
  uint64_t owed;  /* Paths that could not be copied. */
  int64_t behind; /* How long its oldest change had waited. */
  const char *cursor;
};

struct mirror_settings {
  const char *run_dir; /* The source's, or NULL. */
  const char *path, *to_path;
  const char *to; /* For messages. */
  struct link *link;
  bool follows;
  bool starts_anew;
  void (*report) (void *context, const struct mirror_report *report);
  void *context;
};

/* Returns whether the copy is complete.  If it follows, only a fault that will
 * not pass ends it.
 */
bool mirror_run (const struct mirror_settings *settings);

#endif
