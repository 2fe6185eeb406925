package model

import (
	"errors"
	"testing"

	"github.com/grove/grove/internal/fault"
)

func TestParseHistoryPolicy(t *testing.T) {
	for text, want := range map[string]HistoryPolicy{
		"none":                        {Name: "none"},
		"minimal":                     {Name: "minimal", AllDays: 7, WeeklyDays: 31},
		"all=0":                       {Name: "custom"},
		"monthly=1y, all=2w":          {Name: "custom", AllDays: 14, MonthlyDays: 366},
		"all=14d,weekly=3m,monthly=0": {Name: "custom", AllDays: 14, WeeklyDays: 93},
	} {
		if got, err := ParseHistoryPolicy(text); err != nil || got != want {
			t.Errorf("%q gives %+v and %v, want %+v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "custom", "all", "all=7", "all=-1d", "all=1h", "all=101y", "all=1d,all=2d", "daily=1d", "all=1d,"} {
		if got, err := ParseHistoryPolicy(text); !errors.Is(err, fault.Invalid) {
			t.Errorf("%q gives %+v and %v", text, got, err)
		}
	}
}

func FuzzParseHistoryPolicy(f *testing.F) {
	f.Add("default")
	f.Add("all=14d,weekly=3m,monthly=1y")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := ParseHistoryPolicy(text)
		if err != nil {
			return
		}
		if again, err := ParseHistoryPolicy(p.String()); err != nil || again != p {
			t.Errorf("%q gives %+v, which reads back as %+v and %v", text, p, again, err)
		}
	})
}
