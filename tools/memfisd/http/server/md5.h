/* Holds a request's body to its Content-MD5.  For one thread at a time. */

#ifndef MEMFIS_HTTP_MD5_H
#define MEMFIS_HTTP_MD5_H

#include <stdbool.h>
#include <stddef.h>

struct md5_check;

/* HEADER is the digest in base 64.  Returns 0, -EINVAL or -ENOMEM. */
int md5_check_start (struct md5_check **check, const char *header);
void md5_check_add (struct md5_check *check, const void *data, size_t length);

/* Frees CHECK, and tells whether the body matched.  NULL matches. */
bool md5_check_end (struct md5_check *check);

#endif
