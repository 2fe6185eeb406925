package alike

import "testing"

func TestTheMostTellingTraitWins(t *testing.T) {
	var files []File[struct{}]
	for path, size := range map[string]int64{
		"v1/part-1.bin": 100, "v1/part-2.bin": 100, "app-1.9-amd64.tar": 500, "app-1.9-arm64.tar": 510, "a/tool": 300, "b/tool": 900,
		"index-BxYq.js": 50, "index-Zk3w.css": 60, "photo": 777, "huge": 1 << 30,
	} {
		files = append(files, File[struct{}]{Path: path, Size: size})
	}
	index := New(files)
	for _, c := range []struct {
		path string
		size int64
		want string
	}{
		{"a/tool", 900, "a/tool"},
		{"v2/part-1.bin", 100, "v1/part-1.bin"},
		{"v2/part-2.bin", 100, "v1/part-2.bin"},
		{"app-1.10-amd64.tar", 510, "app-1.9-amd64.tar"},
		{"bin/tool", 500, "a/tool"},
		{"bin/tool", 700, "b/tool"},
		{"index-Qq_a.js", 60, "index-BxYq.js"},
		{"renamed", 777, "photo"},
		{"unrelated", 778, ""},
		{"huge", 1 << 20, ""},
	} {
		if got, found := index.Best(c.path, c.size); got.Path != c.want || found != (c.want != "") {
			t.Errorf("%s of %d bytes is like %q, want %q", c.path, c.size, got.Path, c.want)
		}
	}
}
