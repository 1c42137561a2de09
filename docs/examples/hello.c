/* Stores a file one call at a time, and then a thousand in a pipeline.
 *
 *   cc hello.c $(pkg-config --cflags --libs libmemfis)
 */

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include <memfis.h>

static int
greet (struct memfis *store)
{
  static const char greeting[] = "hello, world\n";
  const size_t size = sizeof greeting - 1;
  char text[64];
  ssize_t length;
  int fd;

  /* With its size, the file gets its blocks now or not at all. */
  fd = memfis_open (store, "/hello.txt", O_WRONLY, 0644, (int64_t)size);
  if (fd < 0 || memfis_write (store, fd, greeting, size) < 0 ||
      memfis_close (store, fd) < 0)
    return -1;

  length = memfis_get (store, "/hello.txt", text, sizeof text, 0, NULL);
  if (length < 0)
    return -1;
  fwrite (text, 1, (size_t)length, stdout);
  return memfis_unlink (store, "/hello.txt");
}

static int
store_thumbnails (struct memfis *store, int count)
{
  static const char pixels[4096];
  const struct memfis_options options = { .flags = MEMFIS_PARENTS };
  struct memfis *queue = memfis_pipeline (store);
  char path[64];

  /* Calls on QUEUE return at once.  memfis_drain reports the first failure. */
  for (int i = 0; i < count; i++) {
    snprintf (path, sizeof path, "/thumbnails/%d.raw", i);
    if (memfis_put (queue, path, pixels, sizeof pixels, &options, NULL) < 0)
      return -1;
  }
  if (memfis_drain (store) < 0 || memfis_sync (store) < 0)
    return -1;
  printf ("stored %d thumbnails\n", count);
  return 0;
}

int
main (void)
{
  struct memfis *store = memfis_connect (NULL);
  int status = EXIT_SUCCESS;

  if (store == NULL || greet (store) < 0 ||
      store_thumbnails (store, 1000) < 0) {
    fprintf (stderr, "hello: %s\n", memfis_error (store));
    status = EXIT_FAILURE;
  }
  memfis_disconnect (store);
  return status;
}
