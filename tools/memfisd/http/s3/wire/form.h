/* A browser's upload: multipart/form-data with some fields, and then the file.
 */

#ifndef MEMFIS_S3_FORM_H
#define MEMFIS_S3_FORM_H

#include "engine/base/size.h"
#include "tools/memfisd/http/s3/wire/message.h"
#include "tools/memfisd/http/text/buffer.h"

#define FORM_LIMIT (20 * KIB) /* Of all before the file. */
#define BOUNDARY_LIMIT 70

struct form {
  enum {
    FORM_IN_PREAMBLE,
    FORM_AT_HEAD,
    FORM_IN_FIELD,
    FORM_IN_FILE,
    FORM_AT_END
  } place;
  char delimiter[sizeof "\r\n--" + BOUNDARY_LIMIT];
  struct buffer pending;
  size_t taken;     /* Before the file. */
  const char *name; /* Of this part. */
  /* Whole from FORM_IN_FILE on.  Their texts lie in the form. */
  struct fields fields;
  const char *file_name;
  size_t used;
  char texts[FORM_LIMIT];
};

/* TYPE is the request's Content-Type, or NULL.  form_free follows either way.
 */
struct problem form_begin (struct form *form, const char *type);

/* Adds what the next SIZE bytes have of the file to OUT. */
struct problem form_add (struct form *form, const char *data, size_t size,
                         struct buffer *out);
struct problem form_end (const struct form *form);
void form_free (struct form *form);

#endif
