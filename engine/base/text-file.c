#include "engine/base/text-file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "engine/base/text.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

static int
read_bytes (struct text_file *file, size_t limit)
{
  const int fd = open (file->path, O_RDONLY | O_CLOEXEC);
  size_t capacity = 0;
  ssize_t got = 1;
  int result = fd < 0 ? -errno : 0;

  while (result == 0 && got != 0) {
    result = array_reserve (&file->text, &capacity, file->length + 4 * KIB, 1);
    if (result < 0)
      break;
    got = read (fd, file->text + file->length, capacity - file->length - 1);
    if (got < 0 && errno != EINTR)
      result = -errno;
    file->length += (size_t)MAX (got, 0);
    file->text[file->length] = '\0';
    if (file->length > limit)
      result = -EFBIG;
  }
  if (fd >= 0)
    close (fd);
  return result;
}

/* Without a mark, the zeros in a first letter from ASCII tell. */
static const char *
wide_encoding (const unsigned char *bytes, size_t length)
{
  if (length >= 4 && memcmp (bytes, "\xff\xfe\0\0", 4) == 0)
    return "UTF-32LE";
  if (length >= 4 && memcmp (bytes, "\0\0\xfe\xff", 4) == 0)
    return "UTF-32BE";
  if (length < 2)
    return NULL;
  if (memcmp (bytes, "\xff\xfe", 2) == 0 || (bytes[0] != 0 && bytes[1] == 0))
    return "UTF-16LE";
  if (memcmp (bytes, "\xfe\xff", 2) == 0 || (bytes[0] == 0 && bytes[1] != 0))
    return "UTF-16BE";
  return NULL;
}

static int
convert (struct text_file *file, const char *encoding)
{
  size_t left = file->length, room = 2 * left;
  char *from = file->text, *text = malloc (room + 1), *to = text;
  iconv_t converter;
  int result = 0;

  if (text == NULL)
    return -ENOMEM;
  converter = iconv_open ("UTF-8", encoding);
  if ((intptr_t)converter == -1)
    result = -errno;
  else {
    if (iconv (converter, &from, &left, &to, &room) == (size_t)-1)
      result = -EILSEQ;
    iconv_close (converter);
  }
  *to = '\0';
  text_file_free (file);
  file->text = text;
  file->length = (size_t)(to - text);
  file->oddity = "is UTF-16 or UTF-32";
  file->was_wide = true;
  return result;
}

static void
note_oddity (struct text_file *file, const char *oddity)
{
  if (file->oddity == NULL)
    file->oddity = oddity;
}

/* Files that were joined have a mark in the middle too. */
static void
normalise (struct text_file *file)
{
  const size_t mark_length = strlen (BYTE_ORDER_MARK);
  char *to = file->text;

  for (const char *from = file->text; *from != '\0';)
    if (strncmp (from, BYTE_ORDER_MARK, mark_length) == 0) {
      note_oddity (file, "has a byte-order mark");
      from += mark_length;
    }
    else if (*from == '\r') {
      note_oddity (file, "has CRLF or CR line ends");
      from += from[1] == '\n' ? 2 : 1;
      *to++ = '\n';
    }
    else
      *to++ = *from++;
  explicit_bzero (to, file->length - (size_t)(to - file->text));
  file->length = (size_t)(to - file->text);
}

int
text_file_read (struct text_file *file, const char *path, size_t limit,
                struct error *error)
{
  char shown[SIZE_TEXT_SIZE];
  const char *encoding;
  int result;

  *file = (struct text_file){ .path = path };
  result = read_bytes (file, limit);
  if (result == -EFBIG)
    return error_set (error, EFBIG, "%s: File too large: the limit is %s", path,
                      size_format (limit, shown));
  if (result < 0 || file->text == NULL)
    return error_set (error, -result, "%s: %s", path, strerror (-result));
  encoding = wide_encoding ((unsigned char *)file->text, file->length);
  if (encoding != NULL && convert (file, encoding) < 0)
    return error_set (error, EBADMSG,
                      "%s begins as %s but cannot be read so; save it as UTF-8",
                      path, encoding);
  if (strlen (file->text) != file->length)
    return error_set (error, EBADMSG,
                      "%s has NUL bytes, so it is not text; save it as UTF-8",
                      path);
  normalise (file);
  file->rest = file->text;
  return 0;
}

void
text_file_free (struct text_file *file)
{
  if (file->text != NULL)
    explicit_bzero (file->text, file->length);
  free (file->text);
  file->text = file->rest = NULL;
  file->length = 0;
}

char *
text_file_field (char **rest, char separator)
{
  char *field, *end;

  if (*rest == NULL)
    return NULL;
  field = strsep (rest, (const char[]){ separator, '\0' });
  field += text_skip_blanks (field) - field;
  end = field;
  for (const char *next = field; *next != '\0'; next = text_skip_blanks (end))
    end += next - end + 1;
  *end = '\0';
  return field;
}

char *
text_file_line (struct text_file *file)
{
  char *line;

  do {
    line = text_file_field (&file->rest, '\n');
    file->line += line != NULL;
  } while (line != NULL && (*line == '\0' || *line == '#'));
  return line;
}

int
text_file_fail (const struct text_file *file, const char *problem,
                struct error *error)
{
  return error_set (error, EBADMSG, "%s, line %u: %s", file->path, file->line,
                    problem);
}
