// Package secret keeps credentials out of logs and errors by type.
package secret

import (
	"fmt"
	"io"
	"log/slog"
)

const redacted = "[redacted]"

// A String prints, logs and marshals as a placeholder. Reveal gives its value.
type String string

// Reveal returns the value, for the one place that must use it.
func (s String) Reveal() string { return string(s) }

// Format implements fmt.Formatter for every verb.
func (String) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue implements slog.LogValuer.
func (String) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements encoding.TextMarshaler.
func (String) MarshalText() ([]byte, error) { return []byte(redacted), nil }
