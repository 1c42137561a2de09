/* A link over HTTP or HTTPS, where a stream is the body of one POST.
 *
 * libcurl is loaded only here, since it and the thirty libraries that it needs
 * would slow the start of every other command.
 */

#define CURL_DISABLE_TYPECHECK

#include <curl/curl.h>
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/links/link.h"

#define CONNECT_SECONDS 10L
#define SILENCE_LIMIT (120 * SECOND)
#define POLL_MILLISECONDS 500
#define UPLOAD_BUFFER_BYTES (512L * 1024)
#define SHOWN_REPLY_BYTES 200

/* clang-format off */
#define CURL_FUNCTIONS(EACH) \
  EACH (easy_cleanup) EACH (easy_getinfo) EACH (easy_init) EACH (easy_pause) \
  EACH (easy_setopt) EACH (easy_strerror) EACH (multi_add_handle) \
  EACH (multi_cleanup) EACH (multi_info_read) EACH (multi_init) \
  EACH (multi_perform) EACH (multi_poll) EACH (multi_remove_handle) \
  EACH (slist_append) EACH (slist_free_all)
/* clang-format on */

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares NAME. */
#define CURL_MEMBER(name) __typeof__ (curl_##name) *name;
#define CURL_FIND(name)                                                        \
  is_whole &= (curl.name = dlsym (library, "curl_" #name)) != NULL;

static struct {
  CURL_FUNCTIONS (CURL_MEMBER)
} curl;

struct http_link {
  struct link link;
  const char *url, *credentials, *ca_file;
  CURLM *multi; /* It keeps the connection between streams. */
  CURL *easy;
  struct curl_slist *headers;
  bool is_posting, is_ending, has_ended;
  CURLcode outcome;
  const uint8_t *unsent;
  size_t unsent_length, reply_length;
  char message[CURL_ERROR_SIZE];
  uint8_t reply[REPLICA_NOTES_LIMIT];
};

static bool
load_curl (void)
{
  void *library = dlopen ("libcurl.so.4", RTLD_NOW);
  bool is_whole = true;

  if (library == NULL)
    library = dlopen ("libcurl-gnutls.so.4", RTLD_NOW);
  if (library == NULL)
    return false;
  CURL_FUNCTIONS (CURL_FIND)
  return is_whole;
}

static size_t
give_body (char *buffer, size_t size, size_t count, void *context)
{
  struct http_link *self = context;
  const size_t length = MIN (size * count, self->unsent_length);

  if (length == 0)
    return self->is_ending ? 0 : CURL_READFUNC_PAUSE;
  memcpy (buffer, self->unsent, length);
  self->unsent += length;
  self->unsent_length -= length;
  return length;
}

static size_t
take_reply (char *data, size_t size, size_t count, void *context)
{
  struct http_link *self = context;
  const size_t length =
      MIN (size * count, sizeof self->reply - self->reply_length);

  memcpy (self->reply + self->reply_length, data, length);
  self->reply_length += length;
  return length;
}

static void
set_credentials (const struct http_link *self)
{
  if (strchr (self->credentials, ':') != NULL)
    curl.easy_setopt (self->easy, CURLOPT_USERPWD, self->credentials);
  else {
    curl.easy_setopt (self->easy, CURLOPT_XOAUTH2_BEARER, self->credentials);
    curl.easy_setopt (self->easy, CURLOPT_HTTPAUTH, (long)CURLAUTH_BEARER);
  }
}

static void
set_up (struct http_link *self)
{
  size_t length = strlen (self->url);
  char *url = must (malloc (length + sizeof REPLICA_ROUTE));
  CURL *easy = self->easy = must (curl.easy_init ());

  length -= self->url[length - 1] == '/';
  memcpy (mempcpy (url, self->url, length), REPLICA_ROUTE,
          sizeof REPLICA_ROUTE);
  self->multi = must (curl.multi_init ());
  self->headers = must (curl.slist_append (NULL, "Expect:"));
  must (curl.slist_append (self->headers, "Transfer-Encoding: chunked"));
  must (curl.slist_append (self->headers,
                           "Content-Type: application/octet-stream"));
  curl.easy_setopt (easy, CURLOPT_URL, url);
  curl.easy_setopt (easy, CURLOPT_POST, 1L);
  curl.easy_setopt (easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
  curl.easy_setopt (easy, CURLOPT_HTTPHEADER, self->headers);
  curl.easy_setopt (easy, CURLOPT_READFUNCTION, give_body);
  curl.easy_setopt (easy, CURLOPT_READDATA, self);
  curl.easy_setopt (easy, CURLOPT_WRITEFUNCTION, take_reply);
  curl.easy_setopt (easy, CURLOPT_WRITEDATA, self);
  curl.easy_setopt (easy, CURLOPT_ERRORBUFFER, self->message);
  curl.easy_setopt (easy, CURLOPT_CONNECTTIMEOUT, CONNECT_SECONDS);
  curl.easy_setopt (easy, CURLOPT_UPLOAD_BUFFERSIZE, UPLOAD_BUFFER_BYTES);
  curl.easy_setopt (easy, CURLOPT_TCP_KEEPALIVE, 1L);
  if (self->ca_file != NULL) {
    curl.easy_setopt (easy, CURLOPT_CAINFO, self->ca_file);
    curl.easy_setopt (easy, CURLOPT_CAPATH, NULL);
  }
  if (self->credentials != NULL)
    set_credentials (self);
  free (url);
}

/* Until the steps are taken or, at the stream's end, the reply is whole. */
static void
run (struct http_link *self)
{
  struct stopwatch silence = { 0 };
  size_t left = self->unsent_length;

  curl.easy_pause (self->easy, CURLPAUSE_CONT);
  for (;;) {
    const CURLMsg *news;
    int count;

    curl.multi_perform (self->multi, &count);
    news = curl.multi_info_read (self->multi, &count);
    if (left != self->unsent_length)
      silence = (struct stopwatch){ 0 };
    left = self->unsent_length;
    if (news != NULL || stopwatch_read (&silence) > SILENCE_LIMIT) {
      self->has_ended = true;
      self->outcome =
          news != NULL ? news->data.result : CURLE_OPERATION_TIMEDOUT;
    }
    if (self->has_ended || (left == 0 && !self->is_ending))
      return;
    curl.multi_poll (self->multi, NULL, 0, POLL_MILLISECONDS, NULL);
  }
}

static bool
is_hopeless (CURLcode outcome, long status)
{
  return outcome == CURLE_URL_MALFORMAT ||
         outcome == CURLE_PEER_FAILED_VERIFICATION ||
         outcome == CURLE_SSL_CACERT_BADFILE ||
         (status >= 300 && status < 500 && status != 408 && status != 429);
}

/* Returns whether all went well. */
static bool
conclude (struct http_link *self)
{
  const size_t shown = MIN (self->reply_length, SHOWN_REPLY_BYTES);
  const uint8_t *newline = memchr (self->reply, '\n', shown);
  long status = 0;

  curl.easy_getinfo (self->easy, CURLINFO_RESPONSE_CODE, &status);
  curl.multi_remove_handle (self->multi, self->easy);
  self->is_posting = false;
  if (self->outcome == CURLE_OK && status == 200 && self->is_ending)
    return true;
  self->link.is_hopeless = is_hopeless (self->outcome, status);
  if (status >= 200 && (status != 200 || self->outcome == CURLE_OK))
    error_set (&self->link.error, EIO, "HTTP status %ld: %.*s", status,
               (int)(newline != NULL ? (size_t)(newline - self->reply) : shown),
               self->reply);
  else
    error_set (&self->link.error, EIO, "%s",
               self->message[0] != '\0' ? self->message
                                        : curl.easy_strerror (self->outcome));
  return false;
}

static bool
send_steps (struct link *link, const void *steps, size_t length)
{
  struct http_link *self = (struct http_link *)link;

  if (self->easy == NULL && !load_curl ()) {
    link->is_hopeless = true;
    error_set (&link->error, ENOENT,
               "a URL needs libcurl; install the package libcurl4");
    return false;
  }
  if (self->easy == NULL)
    set_up (self);
  if (!self->is_posting) {
    self->is_posting = true;
    self->is_ending = self->has_ended = false;
    self->reply_length = 0;
    self->message[0] = '\0';
    curl.multi_add_handle (self->multi, self->easy);
  }
  self->unsent = steps;
  self->unsent_length = length;
  run (self);
  return !self->has_ended || conclude (self);
}

static ssize_t
end_stream (struct link *link, uint8_t notes[REPLICA_NOTES_LIMIT])
{
  struct http_link *self = (struct http_link *)link;

  self->is_ending = true;
  run (self);
  if (!conclude (self))
    return -1;
  memcpy (notes, self->reply, self->reply_length);
  return (ssize_t)self->reply_length;
}

static void
free_link (struct link *link)
{
  struct http_link *self = (struct http_link *)link;

  if (self->is_posting)
    curl.multi_remove_handle (self->multi, self->easy);
  if (self->easy != NULL) {
    curl.easy_cleanup (self->easy);
    curl.multi_cleanup (self->multi);
    curl.slist_free_all (self->headers);
  }
  free (self);
}

struct link *
link_to_url (const char *url, const char *credentials, const char *ca_file)
{
  struct http_link *self = must (calloc (1, sizeof *self));

  self->link =
      (struct link){ .send = send_steps, .end = end_stream, .free = free_link };
  self->url = url;
  self->credentials = credentials;
  self->ca_file = ca_file;
  return &self->link;
}
