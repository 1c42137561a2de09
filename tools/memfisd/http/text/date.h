/* Dates as HTTP and JSON write them.  Times are seconds since 1970. */

#ifndef MEMFIS_HTTP_DATE_H
#define MEMFIS_HTTP_DATE_H

#include <stdbool.h>
#include <time.h>

#define DATE_SIZE 32

/* Each returns OUT. */
const char *date_format (time_t time, char out[DATE_SIZE]);
const char *date_format_iso (time_t time, char out[DATE_SIZE]);

/* Reads any of HTTP's three forms.  TEXT may be NULL, which is no date. */
bool date_parse (const char *text, time_t *time);

#endif
