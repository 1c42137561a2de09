/* Stands in for this folder where librbd's headers are missing. */

#include <errno.h>

#include "tools/memfisd/cluster/node.h"

static int
refuse (struct error *error)
{
  return error_set (error, ENOTSUP,
                    "--cluster needs Ceph, and this memfisd was built without");
}

int
node_create (struct node **node, const struct options *options,
             struct error *error)
{
  (void)node, (void)options;
  return refuse (error);
}

int
node_start (struct node *node, const struct sockets *sockets,
            struct front_host *host, struct error *error)
{
  (void)node, (void)sockets, (void)host;
  return refuse (error);
}

void
node_announce (struct node *node)
{
  (void)node;
}

void
node_drain (struct node *node)
{
  (void)node;
}

int
node_stop (struct node *node, struct error *error)
{
  (void)node;
  return refuse (error);
}
