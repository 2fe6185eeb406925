package harness

import (
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// A Link is a way to a gateway over loopback that counts all bytes, and may be slow.
type Link struct {
	Endpoint string
	up, down lane
}

// A lane is one direction, which all connections share.
type lane struct {
	bitsPerSecond float64
	count         atomic.Int64

	mu   sync.Mutex
	free time.Time // when all that it has taken will have passed
}

// Link returns a link that carries so many bits a second each way, or any number if that is 0.
func (g *Gateway) Link(bitsPerSecond float64) *Link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(g.t, err)
	g.t.Cleanup(func() { _ = listener.Close() })
	l := &Link{Endpoint: "http://" + listener.Addr().String()}
	l.up.bitsPerSecond, l.down.bitsPerSecond = bitsPerSecond, bitsPerSecond
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go l.join(near, strings.TrimPrefix(g.Endpoint(), "http://"))
		}
	}()
	return l
}

// Take returns the bytes that went to the gateway and came from it since the last call.
func (l *Link) Take() (up, down int64) { return l.up.count.Swap(0), l.down.count.Swap(0) }

func (l *Link) join(near net.Conn, address string) {
	defer near.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer far.Close()
	var carrying sync.WaitGroup
	carrying.Go(func() { l.up.carry(far, near) })
	l.down.carry(near, far)
	carrying.Wait()
}

func (l *lane) carry(to, from net.Conn) {
	_, _ = io.Copy(to, io.TeeReader(from, l))
	_ = to.(*net.TCPConn).CloseWrite()
}

// Write counts bytes, and returns when they have passed.
func (l *lane) Write(b []byte) (int, error) {
	if l.count.Add(int64(len(b))); l.bitsPerSecond == 0 {
		return len(b), nil
	}
	const oversleeping = 5 * time.Millisecond // that is made up for
	l.mu.Lock()
	if idle := time.Now().Add(-oversleeping); l.free.Before(idle) {
		l.free = idle
	}
	l.free = l.free.Add(time.Duration(float64(8*len(b)) / l.bitsPerSecond * float64(time.Second)))
	until := l.free
	l.mu.Unlock()
	time.Sleep(time.Until(until))
	return len(b), nil
}
