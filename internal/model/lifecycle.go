package model

import (
	"slices"
	"strings"
	"time"
)

// Coverage says to which of some keys a rule applies: "all", "some", or if it is empty, none.
type Coverage string

// The coverages.
const (
	CoversSome Coverage = "some"
	CoversAll  Coverage = "all"
)

// Lifecycle is a bucket's lifecycle configuration.
type Lifecycle struct {
	Rules []LifecycleRule `json:"rules"`
	// TransitionMinimum is kept only to be returned, as Grove has no transitions. "" is S3's default.
	TransitionMinimum string `json:"transition_minimum,omitempty"`
}

// A LifecycleRule expires what its filter selects. A zero figure is an action left out.
type LifecycleRule struct {
	ID      string `json:"id"`
	Enabled bool   `json:"enabled"`

	Prefix       string `json:"prefix,omitempty"`
	LegacyPrefix bool   `json:"legacy_prefix,omitempty"` // the prefix was given outside a Filter
	Tags         []Pair `json:"tags,omitempty"`
	LargerThan   *int64 `json:"larger_than,omitempty"`
	SmallerThan  *int64 `json:"smaller_than,omitempty"`

	// How the filter was spelled. It selects the same either way, but Terraform compares what it reads with what it sent.
	NoFilter    bool `json:"no_filter,omitempty"`
	EmptyPrefix bool `json:"empty_prefix,omitempty"`
	NeedlessAnd bool `json:"needless_and,omitempty"` // around fewer than two conditions

	ExpireDays      int       `json:"expire_days,omitempty"`
	ExpireDate      time.Time `json:"expire_date,omitzero"`
	ExpireMarkers   *bool     `json:"expire_markers,omitempty"`
	NoncurrentDays  int       `json:"noncurrent_days,omitempty"`
	KeepNoncurrent  int       `json:"keep_noncurrent,omitempty"`
	AbortUploadDays int       `json:"abort_upload_days,omitempty"`
}

// Selects reports whether the rule is enabled and its filter matches the version.
func (r *LifecycleRule) Selects(o *Object) bool {
	return r.Enabled && strings.HasPrefix(o.Key, r.Prefix) &&
		(r.LargerThan == nil || o.Size() > *r.LargerThan) &&
		(r.SmallerThan == nil || o.Size() < *r.SmallerThan) &&
		!slices.ContainsFunc(r.Tags, func(tag Pair) bool { return !slices.Contains(o.Tags, tag) })
}

// DueAfter adds days to a time and rounds up to midnight UTC, as S3 does.
func DueAfter(t time.Time, days int) time.Time {
	const day = 24 * time.Hour
	return t.UTC().AddDate(0, 0, days).Add(day - 1).Truncate(day)
}

// Expiry returns when a current version expires and by which rule, or a nil rule.
func (l *Lifecycle) Expiry(o *Object) (time.Time, *LifecycleRule) {
	return l.earliest(func(r *LifecycleRule) time.Time {
		switch {
		case !r.Selects(o):
			return time.Time{}
		case r.ExpireDays > 0:
			return DueAfter(o.Modified, r.ExpireDays)
		}
		return r.ExpireDate
	})
}

// Expiring returns how much of what starts with a prefix the rules expire.
func (l *Lifecycle) Expiring(prefix string) (covered Coverage) {
	if l == nil {
		return ""
	}
	for _, r := range l.Rules {
		within := strings.HasPrefix(prefix, r.Prefix)
		switch {
		case !r.Enabled || r.ExpireDays == 0 && r.ExpireDate.IsZero():
		case within && len(r.Tags) == 0 && r.LargerThan == nil && r.SmallerThan == nil:
			return CoversAll
		case within || strings.HasPrefix(r.Prefix, prefix):
			covered = CoversSome
		}
	}
	return covered
}

// Abandonment returns when an upload is aborted and by which rule, or a nil rule.
func (l *Lifecycle) Abandonment(u *Upload) (time.Time, *LifecycleRule) {
	return l.earliest(func(r *LifecycleRule) time.Time {
		if r.Enabled && r.AbortUploadDays > 0 && strings.HasPrefix(u.Key, r.Prefix) {
			return DueAfter(u.Initiated, r.AbortUploadDays)
		}
		return time.Time{}
	})
}

func (l *Lifecycle) earliest(due func(*LifecycleRule) time.Time) (first time.Time, rule *LifecycleRule) {
	if l == nil {
		return first, nil
	}
	for i := range l.Rules {
		if at := due(&l.Rules[i]); !at.IsZero() && (rule == nil || at.Before(first)) {
			first, rule = at, &l.Rules[i]
		}
	}
	return first, rule
}
