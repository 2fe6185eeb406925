package integration

import (
	"bytes"
	"context"
	"fmt"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/s3call"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

func TestMain(m *testing.M) { harness.Main(m) }

// putNoise writes an object whose bytes follow from its path.
func putNoise(ctx context.Context, client s3call.Client, path string, size int) error {
	reply, err := client.Do(ctx, "PUT "+path, harness.Noise(path, size))
	if err == nil && !reply.OK() {
		err = fmt.Errorf("PUT %s: %v", path, reply)
	}
	return err
}

// checkNoise reads what putNoise wrote.
func checkNoise(ctx context.Context, client s3call.Client, path string, size int) error {
	reply, err := client.Do(ctx, "GET "+path, nil)
	if err == nil && !bytes.Equal(reply.Body, harness.Noise(path, size)) {
		err = fmt.Errorf("GET %s gave %d bytes, and not the %d that were written: %v", path, len(reply.Body), size, reply)
	}
	return err
}
