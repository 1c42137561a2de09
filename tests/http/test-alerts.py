"""The example alerts: promtool accepts them, each fires when it should and only then, and
memfisd serves every metric that they name."""

import json
import os
import re
import ssl
import subprocess
import unittest
import urllib.request

from web import OwnStore

RULES = os.path.abspath(os.path.dirname(__file__) + "/../../tools/packaging/alerts.yml")
with open(RULES) as rules_file:
    TEXT = rules_file.read()

# A day of a store that is well, a sample a minute.
WELL = {
    "up": "1x1440",
    "memfis_read_only": "0x1440",
    "memfis_scrub_damaged_files": "0x1440",
    "memfis_checksum_errors_total": "3x1440",
    "memfis_scrub_repaired_tables": "0x1440",
    "memfis_scrub_age_seconds": "86400+60x1440",
    "memfis_scrub_interval_seconds": "86400x1440",
    "memfis_volume_bytes": "10000x1440",
    "memfis_volume_free_bytes": "3000x1440",
    "memfis_memory_bytes": "80x1440",
    "memfis_memory_limit_bytes": "100x1440",
    'memfis_http_requests_total{method="GET",code="200"}': "0+100x1440",
    'memfis_http_requests_total{method="PUT",code="500"}': "0+1x1440",
    'memfis_http_requests_total{method="PUT",code="507"}': "0+50x1440",
    "memfis_tight_quotas": "0x1440",
    'memfis_node_up{node="b"}': "1x1440",
    'memfis_node_memory_bytes{node="b"}': "80x1440",
    'memfis_node_memory_limit_bytes{node="b"}': "100x1440",
    'memfis_shard_serving{shard="1"}': "1x1440",
    'memfis_shard_free_bytes{shard="1"}': "20x1440",
    'memfis_shard_volume_bytes{shard="1"}': "100x1440",
    "memfis_http_wrong_passwords_total": "0+1x1440",
    "memfis_http_certificate_expiry_timestamp_seconds": f"{15 * 86400}x1440",
}
# What differs, and the alert that is firing after eight hours.
CASES = [
    ({}, None),
    ({"up": "1x470 0x10"}, "Down"),
    ({"up": "1x479 0"}, None),
    ({"memfis_read_only": "0x479 1"}, "ReadOnly"),
    ({"memfis_scrub_damaged_files": "0x479 2"}, "DamagedFiles"),
    ({"memfis_checksum_errors_total": "0x470 1x10"}, "ChecksumErrors"),
    ({"memfis_checksum_errors_total": "3x470 0x10"}, None),
    ({"memfis_scrub_repaired_tables": "0x479 1"}, "TablesRepaired"),
    ({"memfis_scrub_age_seconds": "172800+60x480"}, "ScrubOverdue"),
    ({"memfis_scrub_interval_seconds": "0x480"}, None),
    ({"memfis_volume_free_bytes": "900x480"}, "VolumeNearlyFull"),
    ({"memfis_volume_free_bytes": "5000-5x480"}, "VolumeFillingUp"),
    ({"memfis_memory_bytes": "95x480"}, "MemoryNearlyFull"),
    ({"memfis_tight_quotas": "1x480"}, "QuotaNearlyFull"),
    ({'memfis_node_up{node="b"}': "1x470 0x10"}, "NodeAbsent"),
    ({'memfis_node_memory_bytes{node="b"}': "95x480"}, "NodeMemoryNearlyFull"),
    ({'memfis_shard_serving{shard="1"}': "1x470 0x10"}, "ShardUnserved"),
    ({'memfis_shard_serving{shard="1"}': "1x479 0"}, None),
    ({'memfis_shard_free_bytes{shard="1"}': "9x480"}, "ShardNearlyFull"),
    ({'memfis_http_requests_total{method="PUT",code="500"}': "0+20x480"}, "ServerErrors"),
    ({"memfis_http_wrong_passwords_total": "0+20x480"}, "PasswordGuessing"),
    ({"memfis_http_certificate_expiry_timestamp_seconds": f"{14 * 86400}x480"},
     "CertificateExpiring"),
]


def promtool(*arguments, data=None):
    result = subprocess.run(["promtool", *arguments], input=data, timeout=120,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert result.returncode == 0, result.stdout.decode()


def labelled(series):
    name, _, labels = series.partition("{")
    return name + '{job="memfis",instance="a",' + (labels or "}")


def unit_test(changes, alert):
    return {"name": str(changes), "interval": "1m",
            "input_series": [{"series": labelled(series), "values": values}
                             for series, values in {**WELL, **changes}.items()],
            "promql_expr_test": [{
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                "eval_time": "8h",
                "exp_samples": [{"labels": f'{{alertname="Memfis{alert}"}}',
                                 "value": 1}] if alert else []}]}


class Alerts(OwnStore):
    def test_each_fires_when_it_should(self):
        promtool("check", "rules", "--lint-fatal", RULES)
        self.assertEqual({alert for _, alert in CASES} - {None},
                         set(re.findall(r"alert: Memfis(\w+)", TEXT)))
        tests = {"rule_files": [RULES], "tests": [unit_test(*case) for case in CASES]}
        promtool("test", "rules", self.new_store().write("tests.yml", json.dumps(tests).encode()))

    def test_the_configuration_in_the_comment(self):
        store = self.new_store()
        text = "\n".join(re.findall(r"^#   (.*)", TEXT, re.MULTILINE))
        self.assertIn("scrape_configs", text)
        text = text.replace("/usr/share/memfis/alerts.yml", RULES)
        text = text.replace("/etc/prometheus/memfis-token", store.write("token", b"token"))
        promtool("check", "config", store.write("prometheus.yml", text.encode()))

    def test_their_metrics_are_served(self):
        store = self.new_store()
        certificate, key = store.path("pem"), store.path("key")
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-nodes", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-subj", "/CN=test", "-addext",
                        "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate],
                       check=True, capture_output=True)
        store.start("--http-cert", certificate, "--http-key", key, "--http-threads", "1")
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}),
            urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate)))
        for _ in range(2):  # The first is the request that the second counts.
            with opener.open(store.url + ".memfis/metrics", timeout=60) as reply:
                metrics = reply.read()
        promtool("check", "metrics", data=metrics)
        # tests/ceph has a cluster, for the rest.
        named = set(re.findall(r"\bmemfis_(?!node_|shard_)\w+", TEXT))
        self.assertGreater(len(named), 10)
        self.assertEqual(named - set(re.findall(r"^\w+", metrics.decode(), re.MULTILINE)), set())
        self.assertRegex(metrics, rb'\nmemfis_http_requests_total\{method="GET",code="200"\} ')


unittest.main()
