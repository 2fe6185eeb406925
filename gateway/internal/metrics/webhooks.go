package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/grove/grove/internal/model"
)

var (
	webhookAttempts = prometheus.NewDesc("grove_webhook_attempts_total", "Attempts of this gateway to deliver an event, ok or error.", []string{"webhook", "outcome"}, nil)
	webhookFailing  = prometheus.NewDesc("grove_webhook_failing", "1 while the last attempt to deliver some bucket's event failed.", []string{"webhook"}, nil)
	webhookBacklog  = prometheus.NewDesc("grove_webhook_backlog_commits", "Commits from the oldest undelivered event on, in all buckets.", []string{"webhook"}, nil)
	webhookLag      = prometheus.NewDesc("grove_webhook_lag_seconds", "Age of the oldest undelivered event.", []string{"webhook"}, nil)
)

func collectWebhooks(out chan<- prometheus.Metric, s model.Status) {
	for _, w := range s.Webhooks {
		var failing, lag float64
		sum := w.Sum()
		if sum.Error != "" {
			failing = 1
		}
		if sum.Commits > 0 {
			lag = max(s.Time.Sub(sum.Oldest).Seconds(), 0)
		}
		out <- prometheus.MustNewConstMetric(webhookAttempts, prometheus.CounterValue, float64(w.Delivered), w.Name, "ok")
		out <- prometheus.MustNewConstMetric(webhookAttempts, prometheus.CounterValue, float64(w.Failures), w.Name, "error")
		out <- prometheus.MustNewConstMetric(webhookFailing, prometheus.GaugeValue, failing, w.Name)
		out <- prometheus.MustNewConstMetric(webhookBacklog, prometheus.GaugeValue, float64(sum.Commits), w.Name)
		out <- prometheus.MustNewConstMetric(webhookLag, prometheus.GaugeValue, lag, w.Name)
	}
}
