package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWatchPutsAnotherPublishersJSONOnOneSafeLine(t *testing.T) {
	e := decodeEvent([]byte("{\"id\":\"x-1\",\r\n\t\"key\":\"\x9b\"}"), nil)
	assert.Equal(t, "{\"id\":\"x-1\",\"key\":\"\\ufffd\"}", e.jsonLine())
}

func TestWatchLines(t *testing.T) {
	const at = `"2026-01-05T10:00:00.000Z"`
	for members, want := range map[string]string{
		`"event":"del","key":"l","value":["a b","\u202e"]`:                                  `db0  del       l  = ["a b","\u202e"]`,
		`"event":"del","key":"l","value_base64":["/w==",""],"value_truncated":true`:         `db0  del       l  = ["\xff",""]  (value cut short)`,
		`"event":"del","key":"h","value":{"b":"1","a":"2"}`:                                 `db0  del       h  = {"b":"1","a":"2"}`,
		`"event":"del","key":"l","value":["` + strings.Repeat("x", 300) + `","y"]`:          `db0  del       l  = ["` + strings.Repeat("x", 200) + `"... (300 bytes),...]`,
		`"event":"set","key":"k","value_base64":"?"`:                                        `db0  set       k  = "\"?\""`,
		`"event":"hdel","key":"h","key_truncated":true,"fields":[],"fields_truncated":true`: `db0  hdel      h  (key cut short)  (fields cut short)`,
		`"event":"hexpired","key":"h","fields":["f"],"cause":"lazy","deadline":` + at:       `db0  hexpired  h  field=f  (lazy, 2ms after its deadline)`,
		`"event":"del","key":"k","deadline":` + at:                                          `db0  del       k`,
		`"event":"del","key":"k","cause":"deadline","deadline":` + at:                       `db0  del       k  (it was given a deadline in the past)`,
		`"event":"hdel","key":"h","fields":["f"],"cause":"deadline"`:                        `db0  hdel      h  field=f  (it was given a deadline in the past)`,
		`"event":"classes","classes":"g$x"`:                                                 `classes   from here on the feed takes the event classes g$x`,
		`"event":"classes","classes":""`:                                                    `classes   from here on the feed takes no events about keys`,
		`"event":"set","key":"k","value":[1]`:                                               `db0  set       k  = [1]`,
		`"event":"gap","from":3,"to":9`:                                                     `db0  gap       #3 to #9 were lost`,
	} {
		var e event
		require.NoError(t, json.Unmarshal([]byte(`{"time":"2026-01-05T10:00:00.002Z",`+members+"}"), &e.Message))
		_, got, _ := strings.Cut(e.String(), "  ")
		assert.Equal(t, want, got)
	}
}
