/* The steps that a PUT and a form share. */

#ifndef MEMFIS_S3_PUT_H
#define MEMFIS_S3_PUT_H

#include "tools/memfisd/http/s3/operations/objects.h"

#define FOLDER_WITH_DATA                                                       \
  PROBLEM (400, "DirectoryObjectContainsData",                                 \
           "a key that ends in a slash is a folder, and can hold no data")

/* A handler's spill. */
void put_spill (struct request *request);

/* Stores the checked body and gives its ETag.  False if it has replied or, with
 * STORE_NOWAIT, would have to wait.
 */
bool put_finish (struct request *request, uint32_t flags,
                 char etag[OBJECT_ETAG_SIZE]);

#endif
