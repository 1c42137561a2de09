/* S3's operations, each in the file named beside it.  They share objects.h,
 * uploads.h and walk.h.
 */

#ifndef MEMFIS_S3_OPERATIONS_H
#define MEMFIS_S3_OPERATIONS_H

#include "tools/memfisd/http/s3/call.h"

/* buckets.c */
extern const struct handler list_buckets, create_bucket, head_bucket,
    delete_bucket, get_location, get_versioning;
/* cors.c */
extern const struct handler get_cors, put_cors, delete_cors, preflight;
/* lifecycle.c */
extern const struct handler get_lifecycle, put_lifecycle, delete_lifecycle;
/* tags.c and acl.c, for buckets and objects */
extern const struct handler get_tags, put_tags, delete_tags, get_acl, put_acl;
/* list.c */
extern const struct handler list_objects;
/* get.c, put.c, copy.c, post.c and delete.c */
extern const struct handler get_object, put_object, copy_object, copy_part,
    post_object, delete_object, delete_objects;
/* multipart.c, parts.c and complete.c */
extern const struct handler create_upload, abort_upload, list_uploads, put_part,
    list_parts, complete_upload;

/* cors.c: adds what a bucket's rules allow to any reply. */
void cors_complete_reply (struct request *request);

/* Comes before that, and before a preflight: reads the bucket's rules. */
void cors_load (struct request *request);

/* post.c: in the place of body_decode. */
void post_decode (struct request *request, const char *data, size_t size);

#endif
