package md5lanes

import (
	"runtime"
	"slices"
	"sync"
)

const (
	lanes = 8
	// stride is how many bytes of each job are hashed before others may join.
	stride = 32 << 10
)

// A job is whole blocks for a digest that has no unfinished one.
type job struct {
	digest plain
	rest   []byte
	state  snapshot
	wake   chan bool // true makes its goroutine a leader
}

// A queue has the goroutines of some jobs, the leaders, hash the other jobs beside their own.
// Up to half of the cores lead, so jobs share a core only when they would compete for it.
type queue struct {
	mu      sync.Mutex
	waiting []*job
	leaders int
}

var shared queue

// hash returns once a job is done.
func (q *queue) hash(own *job) {
	own.wake = make(chan bool, 1)
	q.mu.Lock()
	leads := q.leaders == 0 || q.leaders < runtime.GOMAXPROCS(0)/2
	if leads {
		q.leaders++
	} else {
		q.waiting = append(q.waiting, own)
	}
	q.mu.Unlock()
	if leads {
		runtime.Gosched() // On a busy machine, other jobs arrive meanwhile.
	} else if !<-own.wake {
		return
	}
	jobs := append(make([]*job, 0, lanes), own)
	for len(own.rest) > 0 {
		jobs = advance(q.admit(jobs))
	}
	q.handOver(jobs)
}

// admit fills the free lanes.
func (q *queue) admit(jobs []*job) []*job {
	q.mu.Lock()
	defer q.mu.Unlock()
	n := min(lanes-len(jobs), len(q.waiting))
	jobs = append(jobs, q.waiting[:n]...)
	q.waiting = slices.Delete(q.waiting, 0, n)
	return jobs
}

// advance hashes a stride of each job, and returns those that are unfinished.
func advance(jobs []*job) []*job {
	n := stride
	for _, j := range jobs {
		n = min(n, len(j.rest))
	}
	if len(jobs) == 1 {
		_, _ = jobs[0].digest.Write(jobs[0].rest[:n]) // A hash never fails.
	} else {
		hashTogether(jobs, n)
	}
	unfinished := jobs[:0]
	for _, j := range jobs {
		if j.rest = j.rest[n:]; len(j.rest) > 0 {
			unfinished = append(unfinished, j)
		} else {
			j.wake <- false
		}
	}
	return unfinished
}

// handOver makes the job that has waited longest a leader, if there is one.
func (q *queue) handOver(unfinished []*job) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting = slices.Insert(q.waiting, 0, unfinished...); len(q.waiting) == 0 {
		q.leaders--
		return
	}
	q.waiting[0].wake <- true
	q.waiting = slices.Delete(q.waiting, 0, 1)
}
