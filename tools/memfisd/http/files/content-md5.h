/* Holds a plain request's body to its Content-MD5, in the request's state. */

#ifndef MEMFIS_HTTP_CONTENT_MD5_H
#define MEMFIS_HTTP_CONTENT_MD5_H

#include "tools/memfisd/http/server/request.h"

/* Replies if the header is malformed. */
void content_md5_begin (struct request *request);

/* The service's decode and check_body.  Its forget is free. */
void content_md5_add (struct request *request, const char *data, size_t size);
void content_md5_check (struct request *request);

#endif
