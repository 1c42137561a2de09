/* Why a call was refused, where its errno has several causes.  Each thread has
 * its own, as with errno.
 */

#ifndef MEMFIS_BASE_CAUSE_H
#define MEMFIS_BASE_CAUSE_H

/* Notes the constant text CAUSE, and returns -CODE. */
int cause_refuse (int code, const char *cause);

/* The cause that was last noted, if that was for RESULT; otherwise NULL.  It is
 * then forgotten.
 */
const char *cause_take (int result);

#endif
