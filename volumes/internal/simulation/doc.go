// Package simulation runs whole stores, from one seed, on disks that lose power
// and a remote that drops, delays and repeats, and compares them with a model
// after each crash. It holds tests only.
//
// The seed fixes the set-up, the requests and the faults. Goroutines are not
// scheduled by it, so a failure that needs a race may take several runs to repeat.
package simulation
