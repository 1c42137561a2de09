/* Whether a change fits within the quotas that it concerns, and making way for
 * one that does not.  The caller holds the lock.
 *
 * The checks change nothing, and give 0 or -EDQUOT.  With the latter, they
 * leave in the change what is in its way, if that can be helped.  So they come
 * after whatever else could refuse it:
 *
 *   do
 *     result = attempt (&change);
 *   while (quota_makes_way (&change, &result));
 */

#ifndef MEMFIS_STORE_QUOTA_H
#define MEMFIS_STORE_QUOTA_H

#include "engine/store/core/change.h"
#include "engine/store/core/policy.h"

/* For a change of many parts, of which only the sum has to fit.  Start it with
 * its change, and close it in the same hold of the lock.
 */
struct bill {
  struct change *change;
  struct policy *first;
};

/* PLACE loses INODE, or gets it.  A file counts as reaching END at least.  With
 * no INODE, the file is new.
 */
void bill_take (struct bill *bill, const struct place *place,
                const struct inode *inode, uint64_t end);
void bill_give (struct bill *bill, const struct place *place,
                const struct inode *inode, uint64_t end);

/* As bill_take, where INODE gets no other name in return. */
void bill_drop (struct bill *bill, const struct place *place,
                const struct inode *inode, uint64_t end);

/* A file is to reach END, under the names that it has now. */
void bill_grow (struct bill *bill, const struct inode *inode, uint64_t end);

int bill_close (struct bill *bill);

/* A new inode of BYTES is to take PLACE. */
int quota_check_new (struct change *change, const struct place *place,
                     uint64_t bytes);

/* As that, for FILES of them.  It gives 0 if evicting could make the room. */
int quota_foresee (struct change *change, const struct place *place,
                   uint64_t bytes, uint64_t files);

/* INODE is to take PLACE, and keep any names that it has. */
int quota_check_link (struct change *change, const struct place *place,
                      const struct inode *inode);

/* FLAGS are those of store_rename. */
int quota_check_rename (struct change *change, const struct place *from,
                        const struct place *to, uint32_t flags);

/* A claimed file is to reach END.  If it may, the room is its own until
 * accounts_settle.
 */
int quota_grant (struct change *change, const struct inode *inode,
                 uint64_t end);

/* Has a new draft of SIZE bytes count where it is to take PLACE.  The bytes
 * that it is to replace can be there twice for a while.
 */
int quota_lodge_draft (struct change *change, const struct inode *draft,
                       const struct place *place, uint64_t size);

/* The same for one that stages a write to TARGET, from START to END. */
int quota_lodge_stage (struct change *change, const struct inode *stage,
                       const struct inode *target, uint64_t start,
                       uint64_t end);

/* As quota_makes_way, for a *RESULT of -EDQUOT. */
bool quota_remove_obstacle (struct change *change, int *result);

/* Evicts or counts, if that is what a check has asked for, and returns whether
 * to try again.  It has then released the lock meanwhile.  New parents must
 * have been concluded.
 */
static inline bool
quota_makes_way (struct change *change, int *result)
{
  return *result == -EDQUOT && quota_remove_obstacle (change, result);
}

#endif
