#include "tools/memfisd/http/text/buffer.h"

#include <stdarg.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/base/text.h"

bool
buffer_reserve (struct buffer *buffer, size_t more)
{
  if (!buffer->failed && more >= buffer->capacity - buffer->length &&
      array_reserve (&buffer->data, &buffer->capacity,
                     buffer->length + more + 1, 1) < 0)
    buffer->failed = true;
  return !buffer->failed;
}

void
buffer_add (struct buffer *buffer, const void *data, size_t length)
{
  if (!buffer_reserve (buffer, length))
    return;
  if (length > 0)
    memcpy (buffer->data + buffer->length, data, length);
  buffer->length += length;
  buffer->data[buffer->length] = '\0';
}

void
buffer_add_text (struct buffer *buffer, const char *text)
{
  buffer_add (buffer, text, strlen (text));
}

void
buffer_format (struct buffer *buffer, const char *format, ...)
{
  va_list arguments;
  char *text;
  int length;

  va_start (arguments, format);
  length = vasprintf (&text, format, arguments);
  va_end (arguments);
  if (length < 0) {
    buffer->failed = true;
    return;
  }
  buffer_add (buffer, text, (size_t)length);
  free (text);
}

void
buffer_add_unicode (struct buffer *buffer, const char *name)
{
  buffer_add_text (buffer, "");
  while (*name != '\0') {
    const size_t length = text_character_length (name);

    if (length == 0) {
      buffer_add_text (buffer, REPLACEMENT_CHARACTER);
      name++;
    }
    else {
      buffer_add (buffer, name, length);
      name += length;
    }
  }
}

void
buffer_free (struct buffer *buffer)
{
  free (buffer->data);
  *buffer = (struct buffer){ 0 };
}
