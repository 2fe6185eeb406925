package console

import (
	"net/netip"
	"sync"
	"time"
)

const (
	throttleWindow = time.Minute
	maxFailures    = 10      // of one client in a window
	maxClients     = 1 << 14 // that failed in a window
)

// A throttle counts each client's failed sign-ins, and forgets all at the end of a window.
type throttle struct {
	mu       sync.Mutex
	began    time.Time
	failures map[netip.Prefix]int
}

// admit counts an attempt as failed in advance, so that parallel ones gain nothing.
func (t *throttle) admit(client netip.Addr) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.began) >= throttleWindow {
		t.began, t.failures = time.Now(), map[netip.Prefix]int{}
	}
	failures, known := t.failures[networkOf(client)]
	if failures >= maxFailures || !known && len(t.failures) >= maxClients {
		return false
	}
	t.failures[networkOf(client)]++
	return true
}

// forgive takes back the count of an attempt that succeeded.
func (t *throttle) forgive(client netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	network := networkOf(client)
	if t.failures[network]--; t.failures[network] <= 0 {
		delete(t.failures, network)
	}
}

// networkOf takes all of a /64 for one client, since each machine has that many IPv6 addresses.
func networkOf(client netip.Addr) netip.Prefix {
	network, _ := client.Prefix(min(client.BitLen(), 64)) // The length is in range.
	return network
}
