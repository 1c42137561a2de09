#include "tools/memfisd/http/access/throttle.h"

#include <nettle/hmac.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/bytes.h"
#include "engine/base/clock.h"
#include "engine/base/size.h"

#define SETS 512
#define WAYS 8
/* Names share these, so that made-up ones cannot push a real one out. */
#define NAME_SLOTS 32

#define NAME_PRICE (3 * SECOND)
#define NAME_CREDIT (9 * NAME_PRICE) /* The tenth guess is still checked. */
#define ADDRESS_PRICE SECOND
#define ADDRESS_CREDIT (29 * ADDRESS_PRICE)

/* A debt is kept as the time at which it will be paid. */
struct debtor {
  struct in6_addr network;
  int64_t all_paid_at, address_paid_at, name_paid_at[NAME_SLOTS];
  uint32_t under_way[NAME_SLOTS];
  bool was_reported;
};

struct throttle {
  struct hmac_sha256_ctx key; /* So that nobody can aim at a set or a slot. */
  pthread_mutex_t lock;
  struct debtor debtors[SETS][WAYS];
};

struct throttle *
throttle_new (void)
{
  struct throttle *throttle = calloc (1, sizeof *throttle);
  uint8_t key[SHA256_DIGEST_SIZE];

  if (throttle == NULL)
    return NULL;
  arc4random_buf (key, sizeof key);
  hmac_sha256_set_key (&throttle->key, sizeof key, key);
  pthread_mutex_init (&throttle->lock, NULL);
  return throttle;
}

void
throttle_free (struct throttle *throttle)
{
  if (throttle != NULL)
    pthread_mutex_destroy (&throttle->lock);
  free (throttle);
}

static uint32_t
hash (const struct throttle *throttle, const void *data, size_t length)
{
  struct hmac_sha256_ctx context = throttle->key;
  uint8_t digest[4];

  hmac_sha256_update (&context, length, data);
  hmac_sha256_digest (&context, sizeof digest, digest);
  return load_le32 (digest);
}

struct guesser
throttle_identify (const struct throttle *throttle,
                   const struct in6_addr *address, const char *name)
{
  struct guesser guesser = { .network = *address };

  /* One host usually has a whole /64. */
  if (!IN6_IS_ADDR_V4MAPPED (address))
    memset (guesser.network.s6_addr + 8, 0, 8);
  guesser.set =
      hash (throttle, &guesser.network, sizeof guesser.network) % SETS;
  guesser.slot = hash (throttle, name, strlen (name)) % NAME_SLOTS;
  return guesser;
}

static struct debtor *
find (struct throttle *throttle, const struct guesser *guesser)
{
  struct debtor *set = throttle->debtors[guesser->set];

  for (size_t i = 0; i < WAYS; i++)
    if (set[i].all_paid_at != 0 &&
        IN6_ARE_ADDR_EQUAL (&set[i].network, &guesser->network))
      return &set[i];
  return NULL;
}

/* A newcomer takes the place of whoever owes least. */
static struct debtor *
enter (struct throttle *throttle, const struct guesser *guesser, int64_t now)
{
  struct debtor *set = throttle->debtors[guesser->set];
  struct debtor *debtor = find (throttle, guesser);

  if (debtor != NULL)
    return debtor;
  debtor = set;
  for (size_t i = 1; i < WAYS; i++)
    if (set[i].all_paid_at < debtor->all_paid_at)
      debtor = &set[i];
  *debtor = (struct debtor){ .network = guesser->network, .all_paid_at = now };
  return debtor;
}

static struct standing
judge (const struct debtor *debtor, uint32_t slot, int64_t now)
{
  return (struct standing){
    .name_wait = MAX (debtor->name_paid_at[slot] - now - NAME_CREDIT, 0),
    .address_wait = MAX (debtor->address_paid_at - now - ADDRESS_CREDIT, 0),
    .has_guess_under_way = debtor->under_way[slot] > 0,
  };
}

struct standing
throttle_ask (struct throttle *throttle, const struct guesser *guesser)
{
  struct standing standing = { 0 };
  const struct debtor *debtor;

  pthread_mutex_lock (&throttle->lock);
  debtor = find (throttle, guesser);
  if (debtor != NULL)
    standing = judge (debtor, guesser->slot, clock_monotonic ());
  pthread_mutex_unlock (&throttle->lock);
  return standing;
}

void
throttle_begin_guess (struct throttle *throttle, const struct guesser *guesser)
{
  pthread_mutex_lock (&throttle->lock);
  enter (throttle, guesser, clock_monotonic ())->under_way[guesser->slot]++;
  pthread_mutex_unlock (&throttle->lock);
}

void
throttle_end_guess (struct throttle *throttle, const struct guesser *guesser)
{
  struct debtor *debtor;

  pthread_mutex_lock (&throttle->lock);
  /* It may have lost its place meanwhile. */
  debtor = find (throttle, guesser);
  if (debtor != NULL && debtor->under_way[guesser->slot] > 0)
    debtor->under_way[guesser->slot]--;
  pthread_mutex_unlock (&throttle->lock);
}

static void
add_debt (struct debtor *debtor, int64_t *paid_at, int64_t price, int64_t now)
{
  *paid_at = MAX (*paid_at, now) + price;
  debtor->all_paid_at = MAX (debtor->all_paid_at, *paid_at);
}

bool
throttle_charge (struct throttle *throttle, const struct guesser *guesser,
                 bool was_hashed)
{
  const int64_t now = clock_monotonic ();
  struct standing standing;
  struct debtor *debtor;
  bool is_news;

  pthread_mutex_lock (&throttle->lock);
  debtor = enter (throttle, guesser, now);
  if (debtor->all_paid_at <= now)
    debtor->was_reported = false;
  add_debt (debtor, &debtor->name_paid_at[guesser->slot], NAME_PRICE, now);
  if (was_hashed)
    add_debt (debtor, &debtor->address_paid_at, ADDRESS_PRICE, now);
  standing = judge (debtor, guesser->slot, now);
  is_news = !debtor->was_reported &&
            (standing.name_wait > 0 || standing.address_wait > 0);
  debtor->was_reported |= is_news;
  pthread_mutex_unlock (&throttle->lock);
  return is_news;
}
