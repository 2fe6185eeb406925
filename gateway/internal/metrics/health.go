package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/grove/grove/internal/model"
)

var (
	problems   = prometheus.NewDesc("grove_problems", "Problems that `grove health` lists. The severity is serious or warning.", []string{"kind", "severity"}, nil)
	jobRuns    = prometheus.NewDesc("grove_job_runs_total", "Runs of background jobs, ok or error. A job that looks for work every few seconds counts each look.", []string{"name", "outcome"}, nil)
	jobSuccess = prometheus.NewDesc("grove_job_last_success_timestamp_seconds", "When a job last succeeded; 0 if it has not since the start.", []string{"name"}, nil)
)

// collectHealth gives every series also while it is zero, so that a rule can tell a rise.
func collectHealth(out chan<- prometheus.Metric, s model.Status) {
	for _, kind := range model.ProblemKinds {
		var serious, warnings float64
		for _, p := range s.Problems {
			if p.Kind == kind && p.Serious {
				serious++
			} else if p.Kind == kind {
				warnings++
			}
		}
		out <- prometheus.MustNewConstMetric(problems, prometheus.GaugeValue, serious, string(kind), "serious")
		out <- prometheus.MustNewConstMetric(problems, prometheus.GaugeValue, warnings, string(kind), "warning")
	}
	for _, job := range s.Jobs {
		out <- prometheus.MustNewConstMetric(jobRuns, prometheus.CounterValue, float64(job.Successes), job.Name, "ok")
		out <- prometheus.MustNewConstMetric(jobRuns, prometheus.CounterValue, float64(job.Failures), job.Name, "error")
		out <- prometheus.MustNewConstMetric(jobSuccess, prometheus.GaugeValue, float64(max(job.LastSuccess.Unix(), 0)), job.Name)
	}
}
