/* Writes the parts of reports to standard output, as text or JSON. */

#ifndef MEMFISCTL_SHOW_H
#define MEMFISCTL_SHOW_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Escaped on a terminal, otherwise byte for byte. */
void show_name (const char *name);

/* In local time: to the minute, or PRECISE to the nanosecond. */
void show_time (int64_t time, bool precise);

/* As in "drwxr-xr-x". */
void show_mode (uint32_t mode);

/* Right-aligned, as in "1.5 GiB". */
void show_size (uint64_t size, int width);

/* A name or else the number; valid until the next call of the same function. */
const char *user_name (uint32_t uid);
const char *group_name (uint32_t gid);

/* As in "file" or "folder". */
const char *type_name (uint32_t mode);

void set_number (json_t *object, const char *key, uint64_t number);

/* Sets KEY to NAME.  If NAME is not UTF-8, KEY gets an escaped form to read,
 * and KEY_hex the exact bytes.
 */
void set_name (json_t *object, const char *key, const char *name);

/* Prints VALUE on one line, and releases it. */
void show_json (json_t *value);

/* Prints and releases OBJECT, but leaves it open for the value of one more KEY.
 */
void show_json_opening (json_t *object, const char *key);

/* Prints an array as its items come, one a line.  *COUNT starts at 0. */
void show_json_item (json_t *item, uint64_t *count);
void show_json_end (uint64_t count);

#endif
