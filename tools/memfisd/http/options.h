/* The web front's options, checked, with the files that they name loaded. */

#ifndef MEMFIS_HTTP_OPTIONS_H
#define MEMFIS_HTTP_OPTIONS_H

#include "tools/memfisd/front.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/s3/s3.h"
#include "tools/memfisd/http/secrets.h"

struct web_options {
  struct settings settings;
  struct site_rules site;
  struct s3_rules s3;
  struct secret_paths paths; /* Those that can be read again. */
  struct secrets secrets;    /* The rules borrow the rosters. */
};

extern const struct front_option web_option_list[];

/* VALUES are as for a front.  Call web_options_free even after a failure. */
int web_options_load (struct web_options *options, const char *const *values,
                      struct error *error);
void web_options_free (struct web_options *options);

#endif
