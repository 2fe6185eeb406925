package load

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A Result is what one workload cost.
type Result struct {
	Rate        float64 // a second
	Median, P99 time.Duration
	CPU         time.Duration // of the server, for each request
}

// Measure makes n requests from some clients. newClient returns one client's way to make request i.
func (s *Server) Measure(n, clients int, newClient func() func(i int) error) (Result, error) {
	latencies := make([]time.Duration, n)
	var taken atomic.Int64
	var group errgroup.Group
	cpu, began := s.Process.CPU(), time.Now()
	for range clients {
		request := newClient()
		group.Go(func() error {
			for i := int(taken.Add(1)) - 1; i < n; i = int(taken.Add(1)) - 1 {
				sent := time.Now()
				if err := request(i); err != nil {
					taken.Store(int64(n))
					return err
				}
				latencies[i] = time.Since(sent)
			}
			return nil
		})
	}
	err := group.Wait()
	result := Result{Rate: float64(n) / time.Since(began).Seconds(), CPU: (s.Process.CPU() - cpu) / time.Duration(n)}
	slices.Sort(latencies)
	result.Median, result.P99 = latencies[n/2], latencies[n*99/100]
	return result, err
}

// Median returns the result whose rate is the median.
func Median(results []Result) Result {
	return slices.SortedFunc(slices.Values(results), func(a, b Result) int { return cmp.Compare(a.Rate, b.Rate) })[len(results)/2]
}

// A Process is a process id. Its figures are 0 where there is no /proc.
type Process int

func (p Process) read(file string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p, file))
	return string(text)
}

// CPU returns the time that it has run, to a hundredth of a second.
func (p Process) CPU() time.Duration {
	_, afterName, _ := strings.Cut(p.read("stat"), ") ")
	var user, system time.Duration
	if fields := strings.Fields(afterName); len(fields) > 12 {
		_, _ = fmt.Sscan(fields[11]+" "+fields[12], (*int64)(&user), (*int64)(&system))
	}
	return (user + system) * time.Second / 100
}

// PeakMiB returns the most memory that it has had resident.
func (p Process) PeakMiB() int { return p.memory("VmHWM:") }

// ResidentMiB returns the memory that it has resident.
func (p Process) ResidentMiB() int { return p.memory("VmRSS:") }

func (p Process) memory(label string) (kib int) {
	_, rest, _ := strings.Cut(p.read("status"), label)
	_, _ = fmt.Sscan(rest, &kib)
	return kib >> 10
}
