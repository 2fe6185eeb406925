package volumes

import (
	"fmt"
	"testing"
	"time"

	"github.com/grove/grove/internal/testbed/memremote"
)

func TestRepackSparesWhatIsRecent(t *testing.T) {
	shared := memremote.New()
	n := newNode(t, shared)
	n.create("builds", "")
	build, builds := []byte(noise(1, 300<<10)), []string{}
	for i := range 6 {
		for at := i * 50; at < len(build); at += 4 << 10 {
			build[at]++ // No chunk stays the same.
		}
		builds = append(builds, string(build))
		n.put("builds", fmt.Sprintf("build-%d/app.tar", i), builds[i])
		n.clock.advance(oneDay)
	}
	var stored []int64
	for _, age := range []time.Duration{10 * oneDay, 3*oneDay + time.Hour, 0} {
		_, err := n.Space().Repack(t.Context(), tester, age, nil)
		n.check(err)
		stored = append(stored, (n.Status().LocalBytes+150<<10)/(300<<10))
	}
	if stored[0] != 6 || stored[1] != 3 || stored[2] > 2 {
		t.Errorf("the builds took the room of %v", stored)
	}
	n.pruneRemote()
	for _, reader := range []*node{n, newNode(t, shared)} {
		for i, want := range builds {
			reader.expect("builds", fmt.Sprintf("build-%d/app.tar", i), want)
		}
	}
}
