#include "tools/bench/s3/load.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <nettle/base16.h>
#include <nettle/hmac.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"

/* For a listing; data is compared as it comes. */
#define REPLY_ROOM (2 * MIB)
#define RETRY_ROUNDS 8
#define READ_STEP (256 * KIB)
#define PATIENCE_MILLISECONDS 120000
#define HEX_SIZE (2 * SHA256_DIGEST_SIZE + 1)
#define SIGNED_HEADERS "host;x-amz-content-sha256;x-amz-date"

static const char *
to_hex (const uint8_t digest[SHA256_DIGEST_SIZE], char out[HEX_SIZE])
{
  base16_encode_update (out, SHA256_DIGEST_SIZE, digest);
  out[HEX_SIZE - 1] = '\0';
  return out;
}

static const char *
hash (const void *data, size_t length, char out[HEX_SIZE])
{
  uint8_t digest[SHA256_DIGEST_SIZE];
  struct sha256_ctx context;

  sha256_init (&context);
  sha256_update (&context, length, data);
  sha256_digest (&context, sizeof digest, digest);
  return to_hex (digest, out);
}

static const char *
sign (const char *day, const char *text, char out[HEX_SIZE])
{
  static const char secret[] = "AWS4" LOAD_SECRET;
  const char *const steps[] = { day, LOAD_REGION, "s3", "aws4_request", text };
  uint8_t digest[SHA256_DIGEST_SIZE];
  struct hmac_sha256_ctx key;

  hmac_sha256_set_key (&key, strlen (secret), (const uint8_t *)secret);
  for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
    hmac_sha256_update (&key, strlen (steps[i]), (const uint8_t *)steps[i]);
    hmac_sha256_digest (&key, sizeof digest, digest);
    hmac_sha256_set_key (&key, sizeof digest, digest);
  }
  return to_hex (digest, out);
}

void
exchange_sign (struct exchange *exchange, unsigned port, const char *path,
               const char *query)
{
  const char *method = exchange->is_put ? "PUT" : "GET";
  const size_t length = exchange->is_put ? exchange->length : 0;
  const time_t now = time (NULL);
  char date[20], day[12], payload[HEX_SIZE], hex[HEX_SIZE], *request, *text;

  strftime (date, sizeof date, "%Y%m%dT%H%M%SZ", gmtime (&now));
  strftime (day, sizeof day, "%Y%m%d", gmtime (&now));
  hash (length > 0 ? exchange->data : (const void *)"", length, payload);
  request = format_text ("%s\n%s\n%s\nhost:127.0.0.1:%u\nx-amz-content-sha256:%"
                         "s\nx-amz-date:%s\n\n" SIGNED_HEADERS "\n%s",
                         method, path, query, port, payload, date, payload);
  text = format_text ("AWS4-HMAC-SHA256\n%s\n%s/" LOAD_REGION
                      "/s3/aws4_request\n%s",
                      date, day, hash (request, strlen (request), hex));
  exchange->head = format_text (
      "%s %s%s%s HTTP/1.1\r\nHost: 127.0.0.1:%u\r\nx-amz-content-sha256: "
      "%s\r\nx-amz-date: %s\r\n"
      "Authorization: AWS4-HMAC-SHA256 Credential=" LOAD_ACCESS_KEY
      "/%s/" LOAD_REGION "/s3/aws4_request, "
      "SignedHeaders=" SIGNED_HEADERS
      ", Signature=%s\r\n%sContent-Length: %zu\r\n\r\n",
      method, path, *query != '\0' ? "?" : "", query, port, payload, date, day,
      sign (day, text, hex), length > 0 ? "Content-Type: image/jpeg\r\n" : "",
      length);
  free (request);
  free (text);
}

struct line {
  struct pollfd *event;
  const struct exchange *exchange;
  size_t sent, held, head_length, checked;
  int64_t body_length; /* -1 in chunks. */
  char *reply;
};

enum progress {
  FAILED,
  UNDER_WAY,
  DONE
};

static int
connect_to (unsigned port)
{
  const struct sockaddr_in address = { .sin_family = AF_INET,
                                       .sin_port = htons ((uint16_t)port),
                                       .sin_addr.s_addr =
                                           htonl (INADDR_LOOPBACK) };
  const int fd = socket (AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;

  setsockopt (fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (connect (fd, (const struct sockaddr *)&address, sizeof address) == 0)
    return fd;
  close (fd);
  return -1;
}

static enum progress
send_more (struct line *line)
{
  const struct exchange *exchange = line->exchange;
  const size_t head = strlen (exchange->head),
               body = exchange->is_put ? exchange->length : 0;
  const size_t of_head = MIN (line->sent, head), of_body = line->sent - of_head;
  struct iovec parts[] = {
    { exchange->head + of_head, head - of_head },
    { body > 0 ? (void *)(exchange->data + of_body) : NULL, body - of_body }
  };
  const ssize_t count = sendmsg (
      line->event->fd, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 },
      MSG_DONTWAIT | MSG_NOSIGNAL);

  line->sent += (size_t)MAX (count, 0);
  line->event->events = line->sent < head + body ? POLLOUT : POLLIN;
  return count >= 0 || errno == EAGAIN ? UNDER_WAY : FAILED;
}

/* Joins the chunks in place. */
static void
remove_framing (char *body)
{
  char *out = body, *next = body;

  for (size_t length; (length = strtoul (next, &next, 16)) > 0;
       next += length + 4) {
    memmove (out, next + 2, length);
    out += length;
  }
  *out = '\0';
}

static size_t
count_keys (const char *listing)
{
  size_t count = 0;

  for (; (listing = strstr (listing, "<Key>")) != NULL; listing++)
    count++;
  return count;
}

static enum progress
judge_body (struct line *line)
{
  static const char last_chunk[] = "\r\n0\r\n\r\n";
  const struct exchange *exchange = line->exchange;
  char *body = line->reply + line->head_length;
  const size_t length = line->held - line->head_length;

  if (!exchange->is_put && exchange->data != NULL) {
    if (line->body_length != (int64_t)exchange->length ||
        length > exchange->length - line->checked ||
        memcmp (body, exchange->data + line->checked, length) != 0)
      return FAILED;
    line->checked += length;
    line->held = line->head_length;
    return line->checked == exchange->length ? DONE : UNDER_WAY;
  }
  if (line->body_length >= 0
          ? length < (size_t)line->body_length
          : strcmp (body + length - strlen (last_chunk), last_chunk) != 0)
    return UNDER_WAY;
  if (line->body_length < 0)
    remove_framing (body);
  return count_keys (body) == exchange->key_count ? DONE : FAILED;
}

static enum progress
receive_more (struct line *line)
{
  static const char name[] = "\r\nContent-Length:";
  const ssize_t count =
      recv (line->event->fd, line->reply + line->held,
            MIN (READ_STEP, REPLY_ROOM - line->held), MSG_DONTWAIT);

  if (count <= 0)
    return count < 0 && errno == EAGAIN ? UNDER_WAY : FAILED;
  line->held += (size_t)count;
  line->reply[line->held] = '\0';
  if (line->head_length == 0) {
    char *end = strstr (line->reply, "\r\n\r\n");
    const char *length;

    if (end == NULL)
      return UNDER_WAY;
    if (strncmp (line->reply, "HTTP/1.1 200", strlen ("HTTP/1.1 200")) != 0)
      return FAILED;
    *end = '\0';
    length = strcasestr (line->reply, name);
    *end = '\r';
    line->head_length = (size_t)(end - line->reply) + strlen ("\r\n\r\n");
    line->body_length =
        length != NULL ? strtoll (length + strlen (name), NULL, 10) : -1;
  }
  return judge_body (line);
}

static enum progress
begin (struct line *line, const struct exchange *exchange)
{
  *line = (struct line){ .event = line->event,
                         .exchange = exchange,
                         .reply = line->reply };
  line->reply[0] = '\0';
  return send_more (line);
}

/* As clients do, a few times; SeaweedFS fails some of its first requests. */
static enum progress
try_again (struct line *line, unsigned port, size_t *retries_left)
{
  if (*retries_left == 0 ||
      strncmp (line->reply, "HTTP/1.1 50", strlen ("HTTP/1.1 50")) != 0)
    return FAILED;
  --*retries_left;
  report_note ("A request that got 50x was sent again, and its time counts.");
  close (line->event->fd);
  line->event->fd = connect_to (port);
  return begin (line, line->exchange);
}

/* Returns the line that failed, or NULL. */
static const struct line *
drive (unsigned port, struct line *lines, struct pollfd *events,
       size_t line_count, const struct exchange *exchanges, size_t count)
{
  size_t begun = line_count, done = 0,
         retries_left = RETRY_ROUNDS * (line_count - 1);

  for (size_t i = 0; i < line_count; i++)
    if (begin (&lines[i], &exchanges[i]) == FAILED)
      return &lines[i];
  while (done < count) {
    if (poll (events, line_count, PATIENCE_MILLISECONDS) == 0)
      return lines;
    for (struct line *line = lines; line < lines + line_count; line++) {
      enum progress progress = line->event->revents == 0 ? UNDER_WAY
                               : line->event->events == POLLOUT
                                   ? send_more (line)
                                   : receive_more (line);

      done += progress == DONE;
      if (progress == DONE && begun < count)
        progress = begin (line, &exchanges[begun++]);
      else if (progress == DONE) {
        close (line->event->fd);
        line->event->fd = -1;
      }
      if (progress == FAILED && try_again (line, port, &retries_left) == FAILED)
        return line;
    }
  }
  return NULL;
}

/* Returns the seconds, or -1 for a failure that is allowed. */
static double
run (unsigned port, struct exchange *exchanges, size_t count, size_t line_count,
     bool may_fail)
{
  struct line *lines = allocate (line_count, sizeof *lines);
  struct pollfd *events = allocate (line_count, sizeof *events);
  const struct line *failed;
  int64_t start;
  double seconds;

  for (size_t i = 0; i < line_count; i++) {
    lines[i] = (struct line){ .event = &events[i],
                              .reply = allocate (REPLY_ROOM + 1, 1) };
    events[i].fd = connect_to (port);
  }
  start = clock_monotonic ();
  failed = drive (port, lines, events, line_count, exchanges, count);
  seconds = failed == NULL ? seconds_since (start) : -1;
  if (failed != NULL && !may_fail)
    die ("a wrong reply, or none, to %.80s: %.600s", failed->exchange->head,
         failed->reply);
  for (size_t i = 0; i < line_count; i++) {
    if (events[i].fd >= 0)
      close (events[i].fd);
    free (lines[i].reply);
  }
  for (size_t i = 0; i < count; i++)
    free (exchanges[i].head);
  free (events);
  free (lines);
  return seconds;
}

double
load_run (unsigned port, struct exchange *exchanges, size_t count,
          size_t connections)
{
  return run (port, exchanges, count, MIN (connections, count), false);
}

bool
load_try (unsigned port, struct exchange *exchange)
{
  return run (port, exchange, 1, 1, true) >= 0;
}
