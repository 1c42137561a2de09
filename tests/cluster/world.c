#include "tests/cluster/world.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define SHARDS 12
#define VOLUME_SIZE "96M"
#define KEY "the nodes' own secret"

struct volume {
  char path[64], uri[128];
  pid_t server;
  struct store *store;
};

struct shard {
  struct volume volume;
  int node;
  uint64_t lineage;
  _Atomic int64_t term;
};

const struct store_user root;
struct store *nodes[NODES];

static struct {
  char folder[32];
  unsigned volumes;
  int64_t patience;
  enum durability durability;
  int node_count;
  struct cluster *clusters[NODES + 1];
  int listeners[NODES + 1];
  char addresses[NODES + 1][32];
  struct cluster_folder folders[SHARDS];
  struct cluster_view view;
  uint32_t shard_count;
  struct shard shards[SHARDS];
  struct volume plain;
} world;

static void
print_line (void *context, enum log_level level, const char *line)
{
  if (level != LOG_LEVEL_INFO)
    fprintf (stderr, "%s\n", line);
}

static void
run (const char *const *words)
{
  int status;
  pid_t child;

  assert_int_equal (
      posix_spawnp (&child, words[0], NULL, NULL, (char **)words, environ), 0);
  assert_int_equal (waitpid (child, &status, 0), child);
  assert_int_equal (status, 0);
}

static void
start_store (struct volume *volume)
{
  const struct store_config config = {
    .device = { .uri = volume->uri, .logger = { print_line, NULL } },
    .durability = world.durability,
    .cache_bytes = 8 * MIB,
    .memory_bytes = 64 * MIB,
    .logger = { print_line, NULL },
  };
  struct error error;

  if (store_start (&volume->store, &config, &error) < 0)
    fail_msg ("%s", error.text);
}

/* Blank, or with what FROM's file has, holes and all. */
static void
make_volume (struct volume *volume, const struct volume *from)
{
  char socket[80], pid[80];
  const char *arguments[] = {
    "nbdkit", "--exit-with-parent", "-U", socket, "-P", pid,
    "file",   volume->path,         NULL
  };

  snprintf (volume->path, sizeof volume->path, "%s/%u", world.folder,
            world.volumes++);
  snprintf (socket, sizeof socket, "%s.socket", volume->path);
  snprintf (pid, sizeof pid, "%s.pid", volume->path);
  snprintf (volume->uri, sizeof volume->uri, "nbd+unix:///?socket=%s", socket);
  if (from != NULL)
    run ((const char *[]){ "cp", from->path, volume->path, NULL });
  else
    run ((const char *[]){ "truncate", "-s", VOLUME_SIZE, volume->path, NULL });
  assert_int_equal (posix_spawnp (&volume->server, "nbdkit", NULL, NULL,
                                  (char **)arguments, environ),
                    0);
  while (access (pid, F_OK) != 0) {
    assert_int_equal (waitpid (volume->server, NULL, WNOHANG), 0);
    usleep (1000);
  }
}

static void
end_volume (struct volume *volume)
{
  const struct device_config device = { .uri = volume->uri,
                                        .logger = { print_line, NULL } };
  struct store_check check;

  assert_int_equal (store_stop (volume->store, NULL), 0);
  assert_int_equal (store_check (&device, true, &check, NULL), 0);
  assert_int_equal (check.problems, 0);
  kill (volume->server, SIGTERM);
  waitpid (volume->server, NULL, 0);
  unlink (volume->path);
}

static void
show (void)
{
  world.view.epoch++;
  for (int node = 0; node < world.node_count; node++)
    assert_int_equal (cluster_show (world.clusters[node], &world.view), 0);
}

static struct store *
start_node (const char *key)
{
  const int node = world.node_count++;
  struct sockaddr_in address = { .sin_family = AF_INET,
                                 .sin_addr.s_addr = htonl (INADDR_LOOPBACK) };
  socklen_t size = sizeof address;
  const int listener = socket (AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const struct cluster_config config = { .listener = listener,
                                         .address = world.addresses[node],
                                         .key = key,
                                         .key_length = strlen (key),
                                         .id = 7,
                                         .patience = world.patience,
                                         .logger = { print_line, NULL } };

  assert_int_equal (bind (listener, (struct sockaddr *)&address, size), 0);
  assert_int_equal (listen (listener, 128), 0);
  getsockname (listener, (struct sockaddr *)&address, &size);
  snprintf (world.addresses[node], sizeof *world.addresses, "127.0.0.1:%d",
            ntohs (address.sin_port));
  world.listeners[node] = listener;
  assert_int_equal (
      cluster_start (&world.clusters[node], &config, &world.view, NULL), 0);
  return cluster_store (world.clusters[node]);
}

static void
host (uint32_t number, int node)
{
  struct shard *shard = &world.shards[number];

  shard->node = node;
  shard->term = INT64_MAX;
  world.view.owners[number] = world.addresses[node];
  show ();
  start_store (&shard->volume);
  assert_int_equal (
      cluster_host (world.clusters[node], number,
                    &(struct cluster_tenure){ shard->volume.store,
                                              shard->lineage, &shard->term }),
      0);
}

static void
add_shard (int node)
{
  struct shard *shard = &world.shards[world.shard_count];

  shard->lineage = 1;
  make_volume (&shard->volume, NULL);
  host (world.shard_count++, node);
}

static int
unhost (uint32_t shard, bool force)
{
  return cluster_unhost (world.clusters[world.shards[shard].node], shard,
                         force ? 0 : 200 * MILLISECOND, force, NULL);
}

void
world_start (int64_t patience, enum durability durability)
{
  memset (&world, 0, sizeof world);
  strcpy (world.folder, "/tmp/memfis.XXXXXX");
  assert_non_null (mkdtemp (world.folder));
  world.patience = patience;
  world.durability = durability;
  world.folders[0] = (struct cluster_folder){ "", 0, 1, false };
  world.view.folders = world.folders;
  world.view.folder_count = 1;
  for (int node = 0; node < NODES; node++)
    nodes[node] = start_node (KEY);
  add_shard (0);
}

int
world_stop (void **state)
{
  store_keep_ledger (NULL);
  for (uint32_t shard = 0; shard < world.shard_count; shard++) {
    assert_int_equal (unhost (shard, true), 0);
    end_volume (&world.shards[shard].volume);
  }
  if (world.plain.store != NULL)
    end_volume (&world.plain);
  for (int node = 0; node < world.node_count; node++)
    cluster_give_up (world.clusters[node]);
  for (int node = 0; node < world.node_count; node++) {
    cluster_stop (world.clusters[node]);
    close (world.listeners[node]);
  }
  run ((const char *[]){ "rm", "-r", world.folder, NULL });
  return 0;
}

void
world_give_up (int node)
{
  cluster_give_up (world.clusters[node]);
}

struct store *
world_plain_store (void)
{
  make_volume (&world.plain, NULL);
  start_store (&world.plain);
  return world.plain.store;
}

int
world_add (const char *path, uint32_t count, int node)
{
  struct cluster_folder *folder = &world.folders[world.view.folder_count];
  char located[MEMFIS_PATH_MAX + 1];
  struct error error;

  if (cluster_prepare_folder (world.clusters[node], AT (path, 0), located,
                              &error) < 0)
    return -error.code;
  assert_string_equal (located, path);
  *folder = (struct cluster_folder){ path, world.shard_count, count, true };
  world.view.folder_count++;
  for (uint32_t i = 0; i < count; i++)
    add_shard ((node + (int)i) % NODES);
  if (cluster_seal_folder (world.clusters[node], path, false, &error) < 0) {
    if (error.code != EXDEV)
      fail_msg ("%s", error.text);
    return -EXDEV;
  }
  folder->is_pending = false;
  show ();
  return (int)folder->first;
}

int
world_move (uint32_t shard, int node)
{
  const int result = unhost (shard, false);

  if (result < 0)
    return result;
  assert_int_equal (store_stop (world.shards[shard].volume.store, NULL), 0);
  host (shard, node);
  return 0;
}

void
world_crash (uint32_t number, int node)
{
  struct shard *shard = &world.shards[number];
  struct volume old = shard->volume;

  assert_int_equal (unhost (number, true), 0);
  kill (old.server, SIGSTOP);
  waitpid (old.server, NULL, WUNTRACED);
  make_volume (&shard->volume, &old);
  kill (old.server, SIGCONT);
  end_volume (&old);
  shard->lineage++;
  host (number, node);
}

void
world_set_term (uint32_t shard, bool runs)
{
  world.shards[shard].term = runs ? INT64_MAX : 0;
}

/* The only sockets of this process that have an IPv4 peer are lanes. */
void
world_cut (void)
{
  for (int fd = 3; fd < 512; fd++) {
    const int own = fcntl (fd, F_DUPFD_CLOEXEC, 512);
    struct sockaddr_storage peer = { 0 };
    socklen_t size = sizeof peer;

    if (own < 0)
      continue;
    if (getpeername (own, (struct sockaddr *)&peer, &size) == 0 &&
        peer.ss_family == AF_INET)
      shutdown (own, SHUT_RDWR);
    close (own);
  }
}

struct store *
world_stranger (void)
{
  return start_node ("somebody else's secret");
}

const char *
world_address (int node)
{
  return world.addresses[node];
}
