#include "tools/bench/s3/peers.h"

#include <stdlib.h>

#include "tools/bench/frame/bench.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/s3/load.h"

/* SCRIPT has the home as $0, the port as $1, and seven free ports after it. The
 * server is set up once the file "ready" is there. */
static struct child
start_script (const char *script, const char *home, unsigned port)
{
  char *text = format_text ("set -- %u", port);
  struct child child;

  for (int i = 0; i < 7; i++) {
    char *longer = format_text ("%s %u", text, machine_free_port ());

    free (text);
    text = longer;
  }
  child = child_start (ARGUMENTS (
      "sh", "-ec", "cd \"$0\"; script=$2; eval \"$1\"; eval \"$script\"", home,
      text, script));
  free (text);
  text = format_text ("%s/ready", home);
  child_await_path (&child, text);
  free (text);
  return child;
}

static struct child
start_minio (const char *home, unsigned port)
{
  return start_script (
      "export MINIO_ROOT_USER=" LOAD_ACCESS_KEY
      " MINIO_ROOT_PASSWORD=" LOAD_SECRET "\n"
      "export MINIO_UPDATE=off MINIO_BROWSER=off MINIO_DRIVE_SYNC=on "
      "HOME=$PWD\n"
      ": >ready; exec minio server --quiet --address 127.0.0.1:$1 $PWD/data",
      home, port);
}

static struct child
start_garage (const char *home, unsigned port)
{
  return start_script (
      "export GARAGE_CONFIG_FILE=$PWD/garage.toml RUST_LOG=error\n"
      "cat >garage.toml <<END\n"
      "metadata_dir = '$PWD/meta'\ndata_dir = '$PWD/data'\n"
      "metadata_fsync = true\ndata_fsync = true\n"
      "replication_factor = 1\ncompression_level = 'none'\n"
      "rpc_bind_addr = '127.0.0.1:$2'\nrpc_public_addr = '127.0.0.1:$2'\n"
      "rpc_secret = '" LOAD_SECRET "'\n"
      "[s3_api]\ns3_region = '" LOAD_REGION
      "'\napi_bind_addr = '127.0.0.1:$1'\n"
      "END\n"
      "(until garage status; do kill -0 $$; sleep 0.2; done\n"
      "garage layout assign -z here -c 100G $(garage node id -q | cut -d@ "
      "-f1)\n"
      "garage layout apply --version 1\n"
      "garage key import --yes " LOAD_ACCESS_KEY " " LOAD_SECRET "\n"
      "garage key allow --create-bucket " LOAD_ACCESS_KEY "; : >ready) &\n"
      "exec garage server",
      home, port);
}

static struct child
start_seaweedfs (const char *home, unsigned port)
{
  return start_script (
      "export HOME=$PWD\n"
      "(until echo 'fs.configure -locationPrefix=/buckets/ -fsync -apply' |\n"
      "  weed shell -master=127.0.0.1:$2.$3 -filer=127.0.0.1:$6.$7 | grep "
      "'fsync.*true'\n"
      "do kill -0 $$; sleep 0.2; done; : >ready) &\n"
      "echo '{\"identities\": [{\"name\": \"bench\", \"actions\": [\"Admin\"], "
      "\"credentials\":"
      " [{\"accessKey\": \"" LOAD_ACCESS_KEY "\", \"secretKey\": \"" LOAD_SECRET
      "\"}]}]}' >s3.json\n"
      "exec weed server -dir=$PWD -ip=127.0.0.1 -ip.bind=127.0.0.1 "
      "-master.telemetry=false"
      " -master.port=$2 -master.port.grpc=$3 -master.volumeSizeLimitMB=1024"
      " -volume.port=$4 -volume.port.grpc=$5 -volume.max=64"
      " -filer -filer.port=$6 -filer.port.grpc=$7 "
      "-filer.localSocket=$PWD/filer.sock"
      " -s3 -s3.port=$1 -s3.port.grpc=$8 -s3.port.iceberg=0 "
      "-s3.localSocket=$PWD/s3.sock -s3.config=s3.json",
      home, port);
}

const struct peer s3_peers[] = {
  { "seaweedfs", "weed", start_seaweedfs },
  { "minio", "minio", start_minio },
  { "garage", "garage", start_garage },
  { 0 },
};
