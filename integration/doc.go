// Package integration tests the built binary against real clients and a real
// S3 remote. Tests that need outside programs have the build tag "outside", and
// those that move gigabytes have "long".
package integration
