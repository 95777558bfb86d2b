package wire_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"math/rand/v2"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/notify"
)

func randomBytes(r *rand.Rand) []byte {
	pieces := []string{"a", "token:", `"`, `\`, "\x00", "\x1f", "\r\n", "é", "€", "🔔", "\u2028", "\x7f", "\xff", "\xe2\x82"}
	if r.IntN(8) > 0 {
		pieces = pieces[:len(pieces)-2]
	}
	b := []byte{}
	for range r.IntN(1 << r.IntN(9)) {
		b = append(b, pieces[r.IntN(len(pieces))]...)
	}
	return b
}

func randomEntry(r *rand.Rand) *notify.Entry {
	e := &notify.Entry{Seq: r.Uint64(), Time: r.Int64N(2 * tenOClock), Event: notify.Event{
		Class: notify.Generic, Name: "del", DB: r.IntN(16), Key: randomBytes(r), Deadline: 1 + r.Int64N(2*tenOClock),
		Type: []string{"string", "list", "hash"}[r.IntN(3)], HasValue: true,
	}}
	for range r.IntN(4) {
		e.Fields = append(e.Fields, randomBytes(r))
	}
	if e.Type == "string" {
		e.Value = randomBytes(r)
		return e
	}
	for range 2 * r.IntN(4) {
		e.Items = append(e.Items, randomBytes(r))
	}
	return e
}

// decodedParts flattens a value into its strings, in order.
func decodedParts(t *testing.T, text, encoded json.RawMessage) (parts [][]byte) {
	require.True(t, (text == nil) != (encoded == nil))
	dec := json.NewDecoder(bytes.NewReader(append(text, encoded...)))
	for token, err := dec.Token(); err == nil; token, err = dec.Token() {
		if s, ok := token.(string); ok {
			part := []byte(s)
			if encoded != nil {
				part, err = base64.StdEncoding.DecodeString(s)
				require.NoError(t, err)
			}
			parts = append(parts, part)
		}
	}
	return parts
}

func requireStart(t *testing.T, whole, got [][]byte, truncated bool) {
	require.Equal(t, truncated, len(got) < len(whole))
	for i := range got {
		require.Equal(t, string(whole[i]), string(got[i]))
	}
}

func TestBodiesDecodeAndFit(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var keysCut, fieldsCut, valuesCut int
	for range 5000 {
		e := randomEntry(r)
		enc := wire.Encoder{Source: "main", History: "a-b"}
		full := enc.Append(nil, e)
		enc.Limit = max(350, len(full)+10-r.IntN(1<<r.IntN(12)))
		body := enc.Append(nil, e)
		require.LessOrEqual(t, len(body), enc.Limit)
		require.True(t, utf8.Valid(body))
		require.Equal(t, len(full) <= enc.Limit, bytes.Equal(full, body), "only what does not fit is cut")

		var m wire.Message
		require.NoError(t, json.Unmarshal(body, &m), "%s", body)
		require.True(t, m.Describes(e), "%s", body)
		require.Equal(t, "a-b", m.History())
		require.Equal(t, e.Deadline, m.Deadline.UnixMilli())
		require.Equal(t, utf8.Valid(e.Key), m.KeyBase64 == nil)
		require.Equal(t, len(m.RawKey()) < len(e.Key), m.KeyTruncated)

		fields := append(parts(m.Fields...), m.FieldsBase64...)
		requireStart(t, e.Fields, fields, m.FieldsTruncated)
		value := decodedParts(t, m.Value, m.ValueBase64)
		if e.Type == "string" {
			require.True(t, bytes.HasPrefix(e.Value, value[0]))
			require.Equal(t, len(value[0]) < len(e.Value), m.ValueTruncated)
		} else {
			requireStart(t, e.Items, value, m.ValueTruncated)
		}

		switch {
		case m.KeyTruncated:
			keysCut++
			require.Empty(t, fields)
			require.Empty(t, bytes.Join(value, nil))
		case m.FieldsTruncated:
			fieldsCut++
			require.Empty(t, bytes.Join(value, nil))
		case m.ValueTruncated:
			valuesCut++
		}

		e.Key = append([]byte("\x01other"), e.Key...)
		require.False(t, m.Describes(e))
	}
	require.Greater(t, min(keysCut, fieldsCut, valuesCut), 20, "each kind of cut is exercised")
}
