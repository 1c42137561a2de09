/* Where unfinished uploads are kept: in .memfis/uploads/BUCKET/ID, which is the
 * store owner's alone.  Each part is a file named by its number.  The file
 * "head" says who began the upload and for which key, and has the object's
 * outfit.
 *
 * All of it is for workers.
 */

#ifndef MEMFIS_S3_UPLOADS_H
#define MEMFIS_S3_UPLOADS_H

#include "tools/memfisd/http/s3/operations/objects.h"

#define UPLOAD_ID_BYTES 16
#define PART_LIMIT 10000
#define PART_BYTES_LIMIT (5 * GIB)
#define UPLOAD_LIMIT 10000 /* Unfinished, in one bucket. */
#define LARGE_PART PROBLEM (400, "EntityTooLarge", "a part has 5 GiB at most")
#define NO_SUCH_UPLOAD                                                         \
  PROBLEM (404, "NoSuchUpload",                                                \
           "there is no such upload; it may have been completed or aborted")

struct upload {
  char id[HEX_SIZE (UPLOAD_ID_BYTES)]; /* They sort by age. */
  uint32_t uid, mode;
  /* The bucket's owner then.  Another may have a bucket of that name later. */
  uint32_t host;
  int64_t began;
  char key[KEY_LIMIT + 1];
};

/* The folder of all uploads, held open. */
struct uploads {
  struct request *request;
  struct store_file *folder;
  uint64_t base;
  char path[MEMFIS_NAME_MAX + HEX_SIZE (UPLOAD_ID_BYTES) + 16];
};

/* uploads_close follows either way.  Unless it MAKES the folder, that may be
 * missing: -ENOENT.
 */
int uploads_open (struct uploads *uploads, struct request *request, bool makes);
void uploads_close (struct uploads *uploads);

/* The request's bucket, an upload in it, or a file of that; ID and NAME may be
 * NULL.  It is valid until the next call.
 */
struct store_at uploads_at (struct uploads *uploads, const char *id,
                            const char *name);
struct store_at uploads_part_at (struct uploads *uploads, const char *id,
                                 uint64_t number);

/* Gives UPLOAD an id, and stores it with the call's outfit. */
int upload_create (struct uploads *uploads, struct upload *upload);

/* -ENOENT also if the user may not see it: only its maker, root, and its host
 * while that owns the bucket may.
 */
int upload_read (struct uploads *uploads, const char *id,
                 struct upload *upload);

/* Opens UPLOADS, and reads the upload that the request names.  -ENOENT unless
 * that is for its key.
 */
int upload_find (struct uploads *uploads, struct request *request,
                 struct upload *upload);

/* As succeeds, where -ENOENT means the upload. */
bool upload_succeeds (struct request *request, int result);

/* Into the call. */
int upload_read_outfit (struct uploads *uploads, const struct upload *upload);

int upload_remove (struct uploads *uploads, const char *id);

/* The checksum with which the part at AT came, if any. */
enum sum_kind part_read_sum (const struct uploads *uploads,
                             const struct store_at *at,
                             char value[SUM_TEXT_SIZE]);

/* Those of the request's bucket. */
void uploads_remove_all (struct request *request);

/* Has them expire as the bucket's lifecycle rules now say. */
int uploads_schedule_all (struct request *request);

/* Opens the request's draft for the part that it names, or replies. */
bool part_open (struct request *request, int64_t size);

/* Makes the draft, and the rest of the body, that part; or replies. */
bool part_store (struct request *request, const struct tag *tag);

#endif
