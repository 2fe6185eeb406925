package gateway

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/grove/grove/gateway/internal/metrics"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/volumes"
)

func openStore(ctx context.Context, c Config, m *metrics.Metrics) (_ *volumes.Store, err error) {
	clock := c.newClock()
	options := volumes.Options{
		Dir: c.Data, Durability: model.Durability(c.Durability), MaxStaleness: c.MaxStaleness, PublishEvery: c.PublishEvery,
		CacheSize: c.CacheSize, Grace: c.Grace, KeepCheckpoints: c.CheckpointKeep, Clock: clock, Logger: c.Logger, OnSync: m.Synced,
		EncryptedDisks: c.EncryptedDisks,
		Memory:         host.NewMemory(c.Memory), KeepAll: c.KeepAll, NoJoining: slices.Contains(c.NoUpkeep, "join"), ReadOnly: c.ReadOnly,
	}
	if options.EncryptionKey, err = parseKey("GROVE_ENCRYPTION_KEY", c.EncryptionKey); err != nil {
		return nil, err
	}
	if options.OldEncryptionKey, err = parseKey("GROVE_OLD_ENCRYPTION_KEY", c.OldEncryptionKey); err != nil {
		return nil, err
	}
	if c.Detectors != "" {
		if options.Detectors, err = os.ReadFile(c.Detectors); err != nil {
			return nil, fmt.Errorf("--detectors: %w", err)
		}
	}
	if c.Remote != "" {
		options.Remote, err = remote.Open(ctx, c.Remote, remote.Options{
			AccessKey: c.RemoteAccessKey, SecretKey: c.RemoteSecretKey, ReadOnly: c.ReadOnly, OnRequest: m.RemoteRequest, OnDate: clock.HearRemote,
		})
		if err != nil {
			return nil, err
		}
	}
	if c.Republish {
		options.Republish = &volumes.Republish{Name: c.Remote, SkipLost: c.SkipLost}
	}
	if c.OldRemote != "" {
		options.Republish.OpenOld = c.openOldRemote
	}
	return volumes.Open(ctx, options)
}

func (c Config) openOldRemote(ctx context.Context) (remote.Store, error) {
	key := remote.Options{AccessKey: c.OldRemoteAccessKey, SecretKey: c.OldRemoteSecretKey}
	if key.AccessKey == "" && key.SecretKey == "" {
		key.AccessKey, key.SecretKey = c.RemoteAccessKey, c.RemoteSecretKey
	}
	return remote.Open(ctx, c.OldRemote, key)
}

func parseKey(name, text string) (*crypt.Key, error) {
	if text == "" {
		return nil, nil
	}
	key, err := crypt.ParseKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return key, nil
}
