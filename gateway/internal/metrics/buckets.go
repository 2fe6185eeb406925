package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/grove/grove/internal/model"
)

// WatchBuckets adds the figures whose labels name buckets and accounts.
func (m *Metrics) WatchBuckets(usage func() (model.Usage, error)) {
	var (
		objects         = prometheus.NewDesc("grove_bucket_objects", "Objects in a bucket.", []string{"bucket"}, nil)
		retained        = prometheus.NewDesc("grove_bucket_retained_bytes", "What a bucket retains, before deduplication. The part is current, history or uploads.", []string{"bucket", "part"}, nil)
		budget          = prometheus.NewDesc("grove_bucket_budget_bytes", "A bucket's budget.", []string{"bucket"}, nil)
		accountRetained = prometheus.NewDesc("grove_account_retained_bytes", "What an account retains, before deduplication.", []string{"account"}, nil)
		accountBudget   = prometheus.NewDesc("grove_account_budget_bytes", "An account's budget.", []string{"account"}, nil)
	)
	m.registry.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		all, err := usage()
		if err != nil {
			return // The other metrics must go on, and tell of the trouble.
		}
		gauge := func(of *prometheus.Desc, value int64, labels ...string) {
			out <- prometheus.MustNewConstMetric(of, prometheus.GaugeValue, float64(value), labels...)
		}
		named := map[string]bool{} // Two gateways may have made one name, until they are joined.
		for _, b := range all.Buckets {
			if b.Deleted || named[b.Bucket] {
				continue
			}
			named[b.Bucket] = true
			gauge(objects, b.Objects, b.Bucket)
			gauge(retained, b.CurrentBytes, b.Bucket, "current")
			gauge(retained, b.HistoryBytes, b.Bucket, "history")
			gauge(retained, b.UploadBytes, b.Bucket, "uploads")
			if b.Budget.Bytes > 0 {
				gauge(budget, b.Budget.Bytes, b.Bucket)
			}
		}
		for _, a := range all.Accounts {
			if gauge(accountRetained, a.RetainedBytes, a.Account); a.Budget.Bytes > 0 {
				gauge(accountBudget, a.Budget.Bytes, a.Account)
			}
		}
	}))
}
