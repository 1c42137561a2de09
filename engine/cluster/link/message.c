#include "engine/cluster/link/message.h"

#include "engine/base/array.h"

#define STRINGS 3
#define ALIGNMENT 8

/* Then come the groups, and for each call its head, the sizes of its strings,
 * those strings and its input.  All but the strings start on a multiple of 8.
 */
struct message_head {
  struct message_ticket ticket;
  uint32_t count, bytes;
  uint32_t uid, gid, group_count, reserved;
};

/* With the final NUL; 0 for none. */
struct string_sizes {
  uint16_t sizes[STRINGS + 1];
};

_Static_assert(sizeof (struct call_head) == 184 &&
                   sizeof (struct answer) == 128,
               "the wire has no hidden padding");

static size_t
padded (size_t length)
{
  return round_up (length, ALIGNMENT);
}

static void
write_padded (struct lane *lane, const void *data, size_t length, size_t before)
{
  static const uint8_t zeros[ALIGNMENT];

  lane_write (lane, data, length);
  lane_write (lane, zeros, padded (before + length) - before - length);
}

static const char *
string_of (const struct call *call, size_t index)
{
  return index < 2 ? call->paths[index] : call->name;
}

/* Returns their sum.  One that is too long is cut where it still is. */
static size_t
measure_strings (const struct call *call, struct string_sizes *strings)
{
  size_t sum = 0;

  *strings = (struct string_sizes){ 0 };
  for (size_t i = 0; i < STRINGS; i++) {
    if (string_of (call, i) != NULL)
      strings->sizes[i] =
          (uint16_t)(strnlen (string_of (call, i), MEMFIS_PATH_MAX + 1) + 1);
    sum += strings->sizes[i];
  }
  return sum;
}

static void
write_call (struct lane *lane, const struct call *call)
{
  struct string_sizes strings;
  const size_t sum = measure_strings (call, &strings);

  lane_write (lane, &call->head, sizeof call->head);
  lane_write (lane, &strings, sizeof strings);
  for (size_t i = 0; i < STRINGS; i++)
    if (strings.sizes[i] > 0) {
      lane_write (lane, string_of (call, i), strings.sizes[i] - 1U);
      lane_write (lane, "", 1);
    }
  write_padded (lane, NULL, 0, sum);
  write_padded (lane, call->in, call->head.in_length, 0);
}

int
message_send (struct lane *lane, struct message_ticket ticket,
              struct call *const *calls, size_t count)
{
  static const struct store_user nobody;
  const struct store_user *user = count > 0 ? calls[0]->user : &nobody;
  const size_t group_bytes = user->group_count * sizeof *user->groups;
  size_t bytes = padded (group_bytes);
  struct string_sizes strings;

  for (size_t i = 0; i < count; i++)
    bytes += sizeof (struct call_head) + sizeof strings +
             padded (measure_strings (calls[i], &strings)) +
             padded (calls[i]->head.in_length);
  if (bytes > MESSAGE_BYTES_LIMIT || user->group_count > CALL_GROUP_LIMIT)
    return -E2BIG;
  lane_write (lane,
              &(struct message_head){ ticket, (uint32_t)count, (uint32_t)bytes,
                                      user->uid, user->gid,
                                      (uint32_t)user->group_count, 0 },
              sizeof (struct message_head));
  write_padded (lane, user->groups, group_bytes, 0);
  for (size_t i = 0; i < count; i++)
    write_call (lane, calls[i]);
  return lane_flush (lane);
}

struct reading {
  const uint8_t *next, *end;
};

/* NULL if the message ends first. */
static const void *
take (struct reading *reading, size_t length)
{
  const uint8_t *start = reading->next;

  if (padded (length) > (size_t)(reading->end - start))
    return NULL;
  reading->next += padded (length);
  return start;
}

static bool
read_call (struct reading *reading, struct call *call)
{
  const char **const targets[STRINGS] = { &call->paths[0], &call->paths[1],
                                          &call->name };
  const struct call_head *head = take (reading, sizeof *head);
  const struct string_sizes *strings = take (reading, sizeof *strings);
  const char *text;

  if (head == NULL || strings == NULL)
    return false;
  *call = (struct call){ .head = *head };
  text = take (reading, (size_t)strings->sizes[0] + strings->sizes[1] +
                            strings->sizes[2]);
  call->in = take (reading, head->in_length);
  if (text == NULL || call->in == NULL || head->out_size > CALL_DATA_LIMIT ||
      head->shard >= STORE_SHARD_LIMIT)
    return false;
  for (size_t i = 0; i < STRINGS; text += strings->sizes[i++])
    if (strings->sizes[i] > 0) {
      if (text[strings->sizes[i] - 1] != '\0')
        return false;
      *targets[i] = text;
    }
  if ((head->traits & CALL_WITH_IN) == 0)
    call->in = NULL;
  return true;
}

static int
read_body (struct message *message, const struct message_head *head)
{
  struct reading reading = { message->bytes, message->bytes + head->bytes };

  message->user = (struct store_user){
    .uid = head->uid,
    .gid = head->gid,
    .groups = take (&reading, head->group_count * sizeof (uint32_t)),
    .group_count = head->group_count,
    .is_elsewhere = true,
  };
  if (message->user.groups == NULL)
    return -EPROTO;
  for (message->count = 0; message->count < head->count; message->count++) {
    struct call *call = &message->calls[message->count];

    if (!read_call (&reading, call))
      return -EPROTO;
    call->user = &message->user;
    call->serial = head->ticket.serial;
    message->user.is_kernel = (call->head.traits & CALL_BY_KERNEL) != 0;
  }
  return 0;
}

int
message_receive (struct lane *lane, struct message *message)
{
  struct message_head head;
  int result = lane_read (lane, &head, sizeof head);

  if (result < 0)
    return result;
  if (head.count > MESSAGE_CALL_LIMIT || head.bytes > MESSAGE_BYTES_LIMIT ||
      head.group_count > CALL_GROUP_LIMIT ||
      head.ticket.number >= STORE_TICKETS)
    return -EPROTO;
  message->ticket = head.ticket;
  result = array_reserve (&message->bytes, &message->byte_capacity,
                          head.bytes + 1U, 1);
  if (result == 0)
    result = array_reserve (&message->calls, &message->call_capacity,
                            head.count, sizeof *message->calls);
  if (result == 0)
    result = lane_read (lane, message->bytes, head.bytes);
  return result < 0 ? result : read_body (message, &head);
}

void
message_empty (struct message *message)
{
  free (message->calls);
  free (message->bytes);
  *message = (struct message){ 0 };
}

void
answer_send (struct lane *lane, struct call *call)
{
  call->answer.cause_length =
      call->cause != NULL ? (uint16_t)strnlen (call->cause, CALL_CAUSE_LIMIT)
                          : 0;
  lane_write (lane, &call->answer, sizeof call->answer);
  lane_write (lane, call->cause, call->answer.cause_length);
  lane_write (lane, call->out, call->answer.out_length);
}

int
answer_receive (struct lane *lane, struct call *call)
{
  static _Thread_local char cause[CALL_CAUSE_LIMIT + 1];
  const struct answer *answer = &call->answer;
  const int result = lane_read (lane, &call->answer, sizeof call->answer);

  call->cause = NULL;
  if (result < 0)
    return result;
  if (answer->cause_length > CALL_CAUSE_LIMIT ||
      answer->out_length > call->head.out_size)
    return -EPROTO;
  if (answer->cause_length == 0)
    return 0;
  cause[answer->cause_length] = '\0';
  call->cause = cause;
  return lane_read (lane, cause, answer->cause_length);
}
