/* Fuzzes a control session over a real store, through both transports.
 *
 * The input's first byte chooses the transport.  Each request then takes a few
 * bytes, so that most are well formed and reach the store; a request may also
 * be raw bytes, which are sent as they are.
 */

#include <pthread.h>
#include <sanitizer/lsan_interface.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/store/admin.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/ram-device.h"
#include "tools/memfisd/control/session.h"

#define REQUEST_LIMIT 64
#define FRAME_ROOM 2048
#define RAW_FRAME 0xff
/* Starting and checking a store takes far longer than an input. */
#define INPUTS_PER_STORE 200

struct input {
  const uint8_t *next, *end;
  int socket;
  bool has_write_lease;
};

static unsigned served;

static uint8_t
take_byte (struct input *input)
{
  return input->next < input->end ? *input->next++ : 0;
}

static uint8_t *
take_bytes (struct input *input, void *to, size_t length)
{
  for (size_t i = 0; i < length; i++)
    ((uint8_t *)to)[i] = take_byte (input);
  return (uint8_t *)to + length;
}

/* Small, or beside a power of two, or just below 0. */
static uint64_t
take_number (struct input *input)
{
  uint8_t choice = take_byte (input);

  if (choice < 56)
    return choice;
  if (choice < 64)
    return (uint64_t)choice - 64;
  return (UINT64_C (1) << choice % 64) + choice / 64 - 2;
}

static uint16_t
take_path (struct input *input, uint8_t *to)
{
  static const char *const paths[] = {
    "a", "b", "c", "", "a/a", "a/b", "b/a/", "a/../b", "/a/a/a", "user.a",
  };
  uint8_t choice = take_byte (input);

  if (choice >= 128) {
    take_bytes (input, to, choice % 16);
    return choice % 16;
  }
  choice %= ARRAY_LENGTH (paths);
  memcpy (to, paths[choice], strlen (paths[choice]));
  return (uint16_t)strlen (paths[choice]);
}

static uint8_t *
take_step (struct input *input, uint8_t *to)
{
  struct wire_step step = { .kind = take_byte (input) % 6 };
  uint8_t *rest = to + sizeof step;

  step.if_version = take_number (input);
  step.data_length = take_byte (input) % 4;
  rest += step.path_length = take_path (input, rest);
  rest += step.new_path_length = take_path (input, rest);
  memcpy (to, &step, sizeof step);
  return take_bytes (input, rest, step.data_length);
}

static uint32_t
take_data (struct input *input, uint16_t operation, uint8_t *to)
{
  uint8_t length = take_byte (input), *end = to;

  if (operation != WIRE_TRANSACT || length >= 128)
    end = take_bytes (input, to, length % 128);
  else
    for (int i = 0; i < length % 8; i++)
      end = take_step (input, end);
  return (uint32_t)(end - to);
}

static size_t
take_request (struct input *input, uint8_t *frame)
{
  struct wire_request head = { .operation = take_byte (input) };
  uint8_t *path;

  if (head.operation == RAW_FRAME) {
    size_t size = (size_t)take_byte (input) % 32 * WIRE_ALIGNMENT;

    take_bytes (input, frame, size);
    return size;
  }
  head.operation %= WIRE_OPERATION_LIMIT + 1;
  head.parts = take_byte (input) % 16 ^ WIRE_WITH_PATH;
  head.flags = (uint32_t)take_number (input);
  head.mode = (uint32_t)take_number (input);
  if (head.operation == WIRE_MAKE)
    head.mode <<= 12;
  head.handle = (int64_t)take_number (input);
  head.offset = (int64_t)take_number (input);
  head.count = take_number (input);
  head.if_version = take_number (input);
  if ((head.parts & WIRE_WITH_ATTRIBUTES) != 0)
    for (size_t i = 0; i < sizeof (struct memfis_attributes); i += 8) {
      uint64_t word = take_number (input);

      memcpy (frame + sizeof head + i, &word, sizeof word);
    }
  path = frame + wire_path_offset (&head);
  head.path_length = take_path (input, path);
  head.name_length = take_path (input, path + head.path_length);
  head.data_length = take_data (input, head.operation,
                                frame + wire_request_data_offset (&head));
  head.size = (uint32_t)wire_align (wire_request_data_offset (&head) +
                                    head.data_length);

  /* A clone would wait ten seconds for a recall that nobody answers. */
  input->has_write_lease |= head.operation == WIRE_LEASE_OPEN && head.mode != 0;
  if ((head.operation == WIRE_CLONE || head.operation == WIRE_COPY) &&
      input->has_write_lease)
    return 0;
  memcpy (frame, &head, sizeof head);
  return head.size;
}

static void
scribble_on_desk (struct input *input, struct desk *desk)
{
  desk->direct = take_byte (input);
  desk->served = take_byte (input);
  desk->last_opened = (int8_t)take_byte (input);
  for (size_t fd = 0; fd < 8; fd++) {
    desk->ids[fd] = (uint32_t)(int8_t)take_byte (input);
    desk->positions[fd] = (uint64_t)(int8_t)take_byte (input);
  }
}

/* Sends everything and hangs up, so that the session never waits for long. */
static void *
act_as_client (void *argument)
{
  struct input *input = argument;
  const uint8_t choice = take_byte (input);
  int regions[WIRE_REGIONS];
  struct channel channel = { 0 };

  expect (channel_connect (&channel, input->socket, choice % 2,
                           choice & 2 ? IMAGE_LAYOUT : 0, regions) == 0);
  for (size_t i = 0; i < WIRE_REGIONS && regions[i] >= 0; i++)
    close (regions[i]);
  if (regions[0] >= 0)
    scribble_on_desk (input, channel_desk (&channel));
  for (int i = 0; i < REQUEST_LIMIT && input->next < input->end; i++)
    channel_commit (
        &channel, take_request (input, channel_reserve (&channel, FRAME_ROOM)));
  channel_publish (&channel);
  shutdown (input->socket, SHUT_WR);
  channel_free (&channel);
  return NULL;
}

static void
ignore_stop (void)
{
}

static int
refuse_reload (struct error *error)
{
  return error_set (error, EBADMSG, "a file is bad");
}

static void
serve_input (const struct front_host *host, const uint8_t *data, size_t size)
{
  struct control_shared shared;
  struct input input = { .next = data, .end = data + size };
  struct session *stopper;
  pthread_t client;
  int sockets[2];

  control_shared_init (&shared, host);
  expect (socketpair (AF_UNIX, SOCK_STREAM, 0, sockets) == 0);
  input.socket = sockets[1];
  expect (pthread_create (&client, NULL, act_as_client, &input) == 0);
  stopper = session_run (&shared, sockets[0]);
  pthread_join (client, NULL);
  expect (shared.leases.first == NULL);
  if (stopper != NULL)
    session_finish (stopper, NULL);
  expect (shared.gathered.held == 0);
  control_shared_destroy (&shared);
  close (sockets[0]);
  close (sockets[1]);
}

/* This fails if the session left a file open or leased. */
static void
remove_everything (struct store *store)
{
  static const struct store_user root = { 0 };
  struct memfis_entry first;
  const struct store_at top = { &root, STORE_ROOT, "", 0, 0 },
                        at = { &root, STORE_ROOT, first.name, MEMFIS_RECURSIVE,
                               0 };
  ssize_t count;

  while ((count = store_list (store, &top, "", &first, 1)) > 0)
    expect (store_remove (store, &at) == 0);
  expect (count == 0);
}

/* The leak checker does not look in a running store's arenas, and would take
 * all that they point to for lost.  It runs each time the store has stopped.
 */
int
__lsan_is_turned_off (void) // NOLINT: the sanitizer's name
{
  return served % INPUTS_PER_STORE != 0;
}

int
LLVMFuzzerTestOneInput (const uint8_t *data, size_t size)
{
  static const struct store_config config = { .cache_bytes = MIB,
                                              .is_shared = true };
  static struct front_host host = { .request_stop = ignore_stop,
                                    .reload = refuse_reload };
  struct store_check check;
  struct error error;

  if (served++ % INPUTS_PER_STORE == 0) {
    ram_device_clear ();
    expect (store_start (&host.store, &config, &error) == 0);
  }
  serve_input (&host, data, size);

  /* No request may harm the store or its tables. */
  expect (store_health (host.store) == 0);
  if (served % INPUTS_PER_STORE != 0)
    remove_everything (host.store);
  else
    expect (store_stop (host.store, &error) == 0 &&
            store_check (&config.device, false, &check, &error) == 0 &&
            check.problems == 0 && __lsan_do_recoverable_leak_check () == 0);
  return 0;
}
