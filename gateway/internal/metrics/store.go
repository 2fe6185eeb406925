package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/grove/grove/internal/model"
)

// A reading is one figure of the store. It is a counter if its name ends in _total, and else a gauge.
type reading struct {
	name, help string
	value      float64
}

func readings(s model.Status) []reading {
	var objects, troubled, loading, ratio, failing float64
	for _, bucket := range s.Buckets {
		objects += float64(bucket.Objects)
		if bucket.Error != "" {
			troubled++
		}
		if bucket.Loading {
			loading++
		}
	}
	if s.StoredBytes > 0 {
		ratio = float64(s.LogicalBytes) / float64(s.StoredBytes)
	}
	if s.RemoteError != "" {
		failing = 1
	}
	var missing, whole float64
	if s.Copy != nil {
		missing = float64(s.Copy.MissingBytes)
	}
	if s.Copy != nil && s.Copy.Whole {
		whole = 1
	}
	return []reading{
		{"grove_buckets", "Buckets in the store.", float64(len(s.Buckets))},
		{"grove_buckets_in_trouble", "Buckets that cannot be served or published.", troubled},
		{"grove_buckets_loading", "Buckets whose logs are still being read from the remote. Until then the other figures lack them.", loading},
		{"grove_objects", "Objects in all buckets.", objects},
		{"grove_logical_bytes", "Bytes in all the versions that S3 shows.", float64(s.LogicalBytes)},
		{"grove_stored_bytes", "Bytes in all segments, here or on the remote.", float64(s.StoredBytes)},
		{"grove_local_bytes", "Bytes in the segments held here.", float64(s.LocalBytes)},
		{"grove_copy_missing_bytes", "Bytes in the segments that --keep-all has yet to fetch.", missing},
		{"grove_copy_whole", "1 while --keep-all has the whole store on this disk.", whole},
		{"grove_dedup_ratio", "Logical bytes over stored bytes. History that S3 no longer shows lowers it.", ratio},
		{"grove_cache_hits_total", "Chunks that reads of objects took from this machine. Upkeep, verifying and indexing do not count.", float64(s.CacheHits)},
		{"grove_cache_misses_total", "Chunks that reads of objects fetched from the remote.", float64(s.CacheMisses)},
		{"grove_unpublished_commits", "Commits that the remote lacks.", float64(s.UnpublishedCommits)},
		{"grove_unpublished_bytes", "Bytes of segments that the remote lacks.", float64(s.UnpublishedBytes)},
		{"grove_publish_lag_seconds", "Age of the oldest unpublished commit.", s.LagSeconds},
		{"grove_remote_failing", "1 while the last exchange with the remote failed.", failing},
		{"grove_disk_free_bytes", "Bytes that are free on the file system of the data folder.", float64(s.Disk.FreeBytes)},
		{"grove_conflicts", "Conflict buckets, which hold commits that were set aside.", float64(len(s.Conflicts))},
	}
}

func spaceReadings(c model.SpaceCounters) []reading {
	return []reading{
		{"grove_prune_runs_total", "Prunes, purges and repackings.", float64(c.Runs)},
		{"grove_prune_failures_total", "Prunes, purges and repackings that were refused or failed.", float64(c.Failures)},
		{"grove_prune_freed_bytes_total", "Bytes that prunes, purges, repackings and the background freed on this disk.", float64(c.FreedBytes)},
		{"grove_prune_last_success_timestamp_seconds", "When the last prune, purge or repacking succeeded; 0 if none has since the start.", float64(max(c.LastRun.Unix(), 0))},
		{"grove_verified_bytes_total", "Bytes of segments that the background has verified.", float64(c.VerifiedBytes)},
		{"grove_mended_total", "Damages that the background has repaired.", float64(c.Mended)},
		{"grove_reclaimable_bytes", "What a prune would gain, as last measured for a status.", float64(c.Reclaimable)},
	}
}

// Watch adds the figures that are read at each scrape.
func (m *Metrics) Watch(status func() model.Status, space func() model.SpaceCounters, connections func() int) {
	m.registry.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		s := status()
		collectHealth(out, s)
		collectWebhooks(out, s)
		for _, r := range append(slices.Concat(readings(s), spaceReadings(space())), reading{"grove_connections", "Open connections to the S3 port.", float64(connections())}) {
			kind := prometheus.GaugeValue
			if strings.HasSuffix(r.name, "_total") {
				kind = prometheus.CounterValue
			}
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc(r.name, r.help, nil, nil), kind, r.value)
		}
	}))
}
