/* S3, as a service of the HTTP server.  A file uses only those below it here:
 *
 *   route        which operation a request asks for
 *   operations/  what each of them does
 *   head, body   reading and checking a request
 *   call         the state of one request, and S3's way to say no
 *   keys, wire/  who may sign; signatures, checksums and framings
 */

#ifndef MEMFIS_S3_S3_H
#define MEMFIS_S3_S3_H

#include "tools/memfisd/http/server/request.h"

struct s3_rules {
  struct endpoint endpoint;
  struct roster *keys;
  bool allows_anonymous;
  bool is_async;
};

struct s3 {
  struct service service;
  struct s3_rules rules;
};

extern const struct service s3_service;

#endif
