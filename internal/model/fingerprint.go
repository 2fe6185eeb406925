package model

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"strings"
)

// Fingerprint stands for the value of the setting that a policy action gets.
// It tells nothing of the other settings, and is "none" while this one is not set.
func (s *Settings) Fingerprint(action string) string {
	var setting Settings
	setting.take(s, "action", strings.Replace(action, ":Get", ":Put", 1))
	rows, _ := json.Marshal(setting) // They have been stored in this form.
	if string(rows) == "{}" {
		return "none"
	}
	sum := sha256.Sum256(rows)
	return hex.EncodeToString(sum[:16])
}
