package model

import (
	"time"

	"github.com/grove/grove/internal/fault"
)

// A LockMode is a mode of Object Lock retention; "" is none.
type LockMode string

// The retention modes.
const (
	Governance LockMode = "GOVERNANCE"
	Compliance LockMode = "COMPLIANCE"
)

// Retention keeps a version from being removed before a date.
type Retention struct {
	Mode  LockMode
	Until time.Time
}

// A LegalHold keeps a version from being removed while it is on; "" was never set.
type LegalHold string

// The states of a legal hold.
const (
	HoldOn  LegalHold = "ON"
	HoldOff LegalHold = "OFF"
)

// ObjectLock is a bucket's Object Lock configuration.
type ObjectLock struct {
	Enabled bool     `json:"enabled"`
	Mode    LockMode `json:"mode,omitempty"` // the default for new versions, with Days or Years
	Days    int      `json:"days,omitempty"`
	Years   int      `json:"years,omitempty"`
}

// Default returns the retention of a version written at now that names none.
func (l ObjectLock) Default(now time.Time) Retention {
	if l.Mode == "" {
		return Retention{}
	}
	return Retention{Mode: l.Mode, Until: now.AddDate(l.Years, 0, l.Days)}
}

func (r Retention) binds(now time.Time, bypass bool) bool {
	return r.Until.After(now) && (r.Mode == Compliance || r.Mode == Governance && !bypass)
}

// CheckChange refuses to shorten a retention that binds, or to change its mode.
func (r Retention) CheckChange(to Retention, now time.Time, bypass bool) error {
	if r.binds(now, bypass) && (to.Mode != r.Mode || to.Until.Before(r.Until)) {
		return fault.Locked.Errorf("the version is under %s retention until %s, which can only be extended",
			r.Mode, r.Until.Format(time.RFC3339))
	}
	return nil
}

// CheckRemoval refuses the removal of a version that Object Lock protects.
func (o *Object) CheckRemoval(now time.Time, bypass bool) error {
	if o.LegalHold == HoldOn {
		return fault.Locked.Errorf("version %s of %q is under a legal hold", o.Version(), o.Key)
	}
	if o.Retention.binds(now, bypass) {
		return fault.Locked.Errorf("version %s of %q is under %s retention until %s",
			o.Version(), o.Key, o.Retention.Mode, o.Retention.Until.Format(time.RFC3339))
	}
	return nil
}
