// Package speed measures the built binary, alone and against its peers. It holds
// benchmarks only; `make bench` runs them, and docs/reference/performance.md has their figures.
package speed
