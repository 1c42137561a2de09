/* Files and folders as objects.  A regular file is one.  A folder is one, with
 * a slash at the end of its key, if it is empty or was put as one.
 */

#ifndef MEMFIS_S3_OBJECTS_H
#define MEMFIS_S3_OBJECTS_H

#include "tools/memfisd/http/files/download.h"
#include "tools/memfisd/http/s3/call.h"
#include "tools/memfisd/http/s3/wire/document.h"
#include "tools/memfisd/http/s3/wire/lifecycle.h"

#define OBJECT_ETAG_SIZE 48
#define DOCUMENT_LIMIT (64 * KIB) /* Of settings. */
#define ATTEMPT_LIMIT 1000

/* With its quotes.  Returns OUT. */
const char *object_etag (const struct request *request,
                         const struct memfis_stat *stat, const struct tag *tag,
                         char out[OBJECT_ETAG_SIZE]);

/* LIST is "*", or has ETags with or without their quotes. */
bool etag_is_listed (const char *etag, const char *list);

/* -ENOENT unless it is an object. */
int object_find (const struct request *request, const char *path,
                 bool is_folder, struct edition *edition);

/* For the conditions of a read, in the headers with that PREFIX: 0, 304 or 412.
 */
unsigned object_judge (const struct request *request, const char *prefix,
                       const struct edition *edition);

/* On a worker: opens the request's draft, if its object could be stored now. */
int object_open_draft (struct request *request, int64_t size);

/* Makes the body, or the draft, the request's object, with the call's outfit
 * and mode, if the conditions hold at that moment.  FLAGS is STORE_NOWAIT on
 * the loop.
 */
int object_store (struct request *request, uint32_t flags,
                  struct memfis_stat *stat);

/* On a worker.  IF_MATCH may be NULL.  A missing object is no error.  Folders
 * that were there only for it go too.
 */
int object_remove (const struct request *request,
                   const struct object_name *name, const char *if_match);

/* The file or folder of the request's object, or of its bucket if it has no
 * key. */
int subject_find (const struct request *request, struct memfis_stat *stat);

/* Whether the user is root or owns the request's bucket; if not, it replies. */
bool owns_bucket (struct request *request);

/* Of the request's bucket.  The caller frees *LIFECYCLE either way. */
int bucket_load_lifecycle (const struct request *request,
                           struct lifecycle **lifecycle);

/* The location, bucket, key and ETag of the request's object. */
void document_add_object (struct buffer *out, const struct request *request,
                          const char *etag);

/* Closes the element ROOT, and leaves OUT empty. */
void reply_document (struct request *request, struct buffer *out,
                     const char *root);

#endif
