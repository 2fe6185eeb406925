package simulation

import (
	"fmt"
	"strings"
	"sync"
	"time"
)

// A trace lists the steps of a run. It is safe for concurrent use.
type trace struct {
	mu    sync.Mutex
	began time.Time
	steps []string
}

// begin has each later step show its time.
func (t *trace) begin() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.began = time.Now()
}

func (t *trace) add(step string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.began.IsZero() {
		step = fmt.Sprintf("%7.3fs  %s", time.Since(t.began).Seconds(), step)
	}
	t.steps = append(t.steps, strings.ReplaceAll(strings.TrimSpace(step), "\n", "; "))
}

func (t *trace) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var text strings.Builder
	for i, step := range t.steps {
		fmt.Fprintf(&text, "%4d  %s\n", i+1, step)
	}
	return text.String()
}

// A tracedLog adds a gateway's log lines to a trace, but for those that only tell of its link or its stop.
type tracedLog struct {
	trace   *trace
	gateway string
}

func (l tracedLog) Write(line []byte) (int, error) {
	if text := string(line); !strings.Contains(text, "injected fault") && !strings.Contains(text, "context canceled") {
		l.trace.add(l.gateway + " logs " + text)
	}
	return len(line), nil
}
