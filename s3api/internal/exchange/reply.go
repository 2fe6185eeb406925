package exchange

import (
	"net/http"
	"strconv"
	"time"
)

// writeStep is how much a client must take within each stall timeout, where no conn watches it more closely.
const writeStep = 128 << 10

// net/http writes through a buffer of 4 KiB, so a reply of a few KiB would cost
// two system calls here and two wake-ups at the client. Replies within these
// sizes are held back on the connection, and leave in one write.
const (
	minCorked = 2 << 10
	maxCorked = 64 << 10
)

// Started reports whether the status has been sent, so that it cannot change.
func (x *Exchange) Started() bool { return x.Status != 0 }

// WriteHeader sends the status, once.
func (x *Exchange) WriteHeader(status int) {
	if x.Started() {
		return
	}
	x.Status = status
	x.body.renew() // net/http drains what is left of the body before it replies
	x.writer.WriteHeader(status)
}

// Begin sends the status of a reply whose body will have length bytes.
func (x *Exchange) Begin(status int, length int64) {
	x.Set("Content-Length", strconv.FormatInt(length, 10))
	x.WriteHeader(status)
	if minCorked <= length && length <= maxCorked && x.conn != nil && x.Request.Method != http.MethodHead && x.body.ended.Load() {
		x.corked = true
		x.conn.cork()
	}
}

// Send writes a whole reply.
func (x *Exchange) Send(status int, contentType string, data []byte) error {
	x.Set("Content-Type", contentType)
	x.Begin(status, int64(len(data)))
	if x.Request.Method == http.MethodHead {
		return nil
	}
	_, err := x.Write(data)
	return err
}

// Write sends bytes of the body, giving the client the stall timeout anew for each step.
func (x *Exchange) Write(p []byte) (n int, err error) {
	x.WriteHeader(http.StatusOK)
	most := len(p)
	if x.conn == nil {
		most = writeStep
	}
	for n < len(p) && err == nil {
		var step int
		x.beforeWrite()
		step, err = x.writer.Write(p[n:min(n+most, len(p))])
		x.afterWrite(err)
		n += step
	}
	x.BytesOut += int64(n)
	return n, err
}

// Flush sends what is buffered.
func (x *Exchange) Flush() error {
	x.WriteHeader(http.StatusOK)
	x.beforeWrite()
	err := x.control.Flush()
	x.afterWrite(err)
	return err
}

func (x *Exchange) beforeWrite() {
	if x.conn == nil {
		_ = x.control.SetWriteDeadline(time.Now().Add(x.stall))
	}
}

func (x *Exchange) afterWrite(err error) {
	x.broken = x.broken || err != nil
	if x.timersRunWhileIdle() {
		_ = x.control.SetWriteDeadline(time.Time{})
	}
}

func (x *Exchange) finish() {
	x.WriteHeader(http.StatusOK)
	if x.corked {
		_ = x.Flush() // into the held bytes
		x.conn.uncork()
	} else if !x.broken {
		x.beforeWrite() // for the last flush, which is net/http's
	}
}
