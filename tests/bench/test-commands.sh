#!/bin/bash
# Each benchmark at a tiny size: its report, not its speed.
source "${top_srcdir:?}/tests/bench/report.sh"

bench files --files 1100 --rounds 2 --svg files.svg
for table in rate p99 cpu; do has_shape "$table/4K" 15 memfis,folder; done
holds '.tables["rate/4K"].rows.put | .memfis.rounds == 2 and
  (.memfis | .min < .median and .median < .max) and
  (.folder.ratio * .folder.median / .memfis.median - 1 | fabs) < 1e-6'
holds '.notes[0] | contains("--gentle")'
/usr/bin/python3 -c 'import sys, xml.dom.minidom as x; x.parse(sys.argv[1])' \
  files.svg
assert_equal 31 "$(grep -c '<rect' files.svg)"

bench files --files 60 --sizes 0,mix --works get,random --peers sqlite,lmdb
peers=memfis
for peer in sqlite lmdb; do
  if grep -q "define HAVE_${peer^^} " "${top_builddir:?}/config.h"; then
    peers+=,$peer
  else
    holds "any(.notes[]; startswith(\"$peer is left out\"))"
  fi
done
has_shape rate/0 2 "$peers"
has_shape rate/mix 2 "$peers"

bench files --files 100 --works put1,cold --peers tmpfs --quota
holds '.tables["rate/4K"].rows | map_values(keys) ==
  {"cold get, in order": ["memfis", "quota"],
   "open, write, close": ["memfis", "quota", "tmpfs"]}'

bench import --files 1100
has_shape rate 1 'memfis,tar -x'

bench changes --files 1100 --changed 10 --rate 1000 --milliseconds 200
has_shape rate 1 'with a feed,without'
has_shape lag 2 local,HTTPS
holds '.tables.export.rows["the changes"] | keys == ["memfis", "tar -g on tmpfs"]'

bench large --size 32M
has_shape rate 2 memfis,nbdcopy
holds 'cell("requests"; "cold get"; "memfis") | . > 0.9 and . <= 1'

bench durability --files 200 --synced-files 64
has_shape async 1 "async,shutdown,one file"
has_shape sync 2 memfis,folder

scale=(scale --files 200 --times 2 --large-size 2M --works all --keep kept)
bench "${scale[@]}"
has_shape restart 2 '200 x 1000 B,400 x 1000 B,10 x 2.0 MiB,find -ls of 200'
has_shape rate 2 '200 x 1000 B,400 x 1000 B'
holds '.tables.memory.rows | length == 2'
step 'a second run fills nothing'
bench "${scale[@]}" --works restart --times 1
holds '.tables.memory.rows | keys == ["after a restart"]'
rm kept/volume-200-1000.ready
assert_fails 1 'unfinished or not ours' memfis-bench "${scale[@]}" --gentle

bench background --files 1000 --milliseconds 30
has_shape checkpoint 3 'during a checkpoint,without one'
has_shape snapshot 2 'a snapshot,its removal'
holds 'cell("idle"; "32 clients connected"; "memfisd and nbdkit") >= 0'

bench lookups --files 1000 --milliseconds 30
has_shape rate 2 '2 threads,1 thread'

bench readers --files 1000 --milliseconds 30
has_shape rate 1 '2 processes,1 process'
has_shape cpu 1 '2 processes,1 process'

bench paper --works clock --milliseconds 200
has_shape clock 8 model,fio
holds 'cell("clock"; "4 KiB at random: latency, ms"; "model") | . > 10 and . < 11'

bench space --size 64M --works 125k,churn --turnovers 1
has_shape accesses 1 fresh,aged
holds '[.tables.fill.rows[][].median] | length == 2 and all(. > 50 and . < 100)'
