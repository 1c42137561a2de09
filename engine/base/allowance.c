#include "engine/base/allowance.h"

#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"

#define RESERVED_SHARE 8

void
allowance_init (struct allowance *allowance, uint64_t total, uint64_t each)
{
  *allowance =
      (struct allowance){ .total = total, .each = each, .owner = geteuid () };
  pthread_mutex_init (&allowance->lock, NULL);
}

void
allowance_destroy (struct allowance *allowance)
{
  pthread_mutex_destroy (&allowance->lock);
  free (allowance->guests);
}

bool
allowance_is_guest (const struct allowance *allowance, uint32_t uid)
{
  return uid != 0 && uid != allowance->owner;
}

/* Where UID is, or would be. */
static size_t
seek_guest (const struct allowance *allowance, uint32_t uid)
{
  size_t low = 0, high = allowance->guest_count;

  while (low < high) {
    const size_t middle = low + (high - low) / 2;

    if (allowance->guests[middle].uid < uid)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static uint64_t
left_for_guests (const struct allowance *allowance)
{
  return allowance->total - allowance->total / RESERVED_SHARE -
         allowance->held_by_guests;
}

static bool
charge_guest (struct allowance *allowance, uint32_t uid, uint64_t amount)
{
  const size_t index = seek_guest (allowance, uid);
  const size_t behind = allowance->guest_count - index;
  const bool is_known = behind > 0 && allowance->guests[index].uid == uid;
  const uint64_t held = is_known ? allowance->guests[index].held : 0;

  if (amount > allowance->each - held || amount > left_for_guests (allowance))
    return false;
  if (!is_known) {
    if (array_reserve (&allowance->guests, &allowance->guest_capacity,
                       allowance->guest_count + 1,
                       sizeof *allowance->guests) < 0)
      return false;
    memmove (allowance->guests + index + 1, allowance->guests + index,
             behind * sizeof *allowance->guests);
    allowance->guest_count++;
  }
  allowance->guests[index] = (struct allowance_guest){ uid, held + amount };
  allowance->held_by_guests += amount;
  return true;
}

bool
allowance_take (struct allowance *allowance, uint32_t uid, uint64_t amount)
{
  bool is_granted;

  if (amount == 0)
    return true;
  pthread_mutex_lock (&allowance->lock);
  is_granted = amount <= allowance->total - allowance->held &&
               (!allowance_is_guest (allowance, uid) ||
                charge_guest (allowance, uid, amount));
  if (is_granted)
    allowance->held += amount;
  pthread_mutex_unlock (&allowance->lock);
  return is_granted;
}

static void
credit_guest (struct allowance *allowance, uint32_t uid, uint64_t amount)
{
  const size_t index = seek_guest (allowance, uid);
  struct allowance_guest *guest = &allowance->guests[index];

  allowance->held_by_guests -= amount;
  guest->held -= amount;
  if (guest->held == 0)
    memmove (guest, guest + 1,
             (--allowance->guest_count - index) * sizeof *guest);
}

void
allowance_return (struct allowance *allowance, uint32_t uid, uint64_t amount)
{
  if (amount == 0)
    return;
  pthread_mutex_lock (&allowance->lock);
  allowance->held -= amount;
  if (allowance_is_guest (allowance, uid))
    credit_guest (allowance, uid, amount);
  pthread_mutex_unlock (&allowance->lock);
}

bool
allowance_is_spent (struct allowance *allowance)
{
  bool is_spent;

  pthread_mutex_lock (&allowance->lock);
  is_spent =
      allowance->held == allowance->total || left_for_guests (allowance) == 0;
  pthread_mutex_unlock (&allowance->lock);
  return is_spent;
}
