/* Quotas and expiry; docs/quotas.md says what they mean.  The rules of store.h
 * apply.  An operator is root or the store's owner.
 *
 * A call that sets a rule first counts what the folder holds.  It returns once
 * the files that the rule drops have gone.
 */

#ifndef MEMFIS_STORE_RULES_H
#define MEMFIS_STORE_RULES_H

#include "engine/store/store.h"

#define STORE_LIFECYCLE_LIMIT 100 /* Rules on one folder. */
#define STORE_LABEL_MAX 255
/* Folders with rules.  Beyond it, only an operator can add one. */
#define STORE_RULED_FOLDER_LIMIT 65536

/* Beside the MEMFIS_EXPIRY_ flags: pruning takes the rule's own folder too. */
#define STORE_EXPIRY_ENDS_FOLDER 0x100U

/* For an operator.  NULL removes it, or gives -ENODATA if there is none. */
int store_set_quota (struct store *store, const struct store_at *at,
                     const struct memfis_quota *quota);

/* For an operator or the folder's owner, who cannot change an operator's.  NULL
 * removes it and any lifecycle rules, or gives -ENODATA if there are none.
 */
int store_set_expiry (struct store *store, const struct store_at *at,
                      const struct memfis_expiry *expiry);

/* Expiry for the paths that start with PREFIX.  With neither an age nor a date,
 * it drops nothing.  NOTE and LABEL are only kept.
 */
struct store_lifecycle_rule {
  struct memfis_expiry expiry;
  uint64_t note;
  char label[STORE_LABEL_MAX + 1];
  char prefix[MEMFIS_PREFIX_MAX + 1];
};

/* Replaces all of a folder's, as an operator or its owner.  -E2BIG if they take
 * over 64 KiB.
 */
int store_set_lifecycle (struct store *store, const struct store_at *at,
                         const struct store_lifecycle_rule *rules,
                         size_t count);

/* Returns how many the folder has. */
ssize_t
store_get_lifecycle (struct store *store, const struct store_at *at,
                     struct store_lifecycle_rule rules[STORE_LIFECYCLE_LIMIT]);

/* Describes the first rule from CURSOR on (0, or an earlier one's NEXT) whose
 * folder USER can reach.  -ENOENT past the last.
 */
int store_next_rule (struct store *store, const struct store_user *user,
                     uint64_t cursor, struct memfis_rule *rule);

/* What is in a folder, as a quota counts it.  Under a rule that is known at
 * once; any other is walked, and may change meanwhile.
 */
int store_du (struct store *store, const struct store_at *at,
              struct memfis_use *use);

/* The nearest quota at or above AT, and what can still be added there.  With
 * MEMFIS_PARENTS, AT need not exist yet.
 */
int store_room (struct store *store, const struct store_at *at,
                struct memfis_room *room);

#endif
