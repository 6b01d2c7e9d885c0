// Package texttest holds the tests of what a caller reads through SQL text, of hidden columns, and of
// the closed catalog. They use only the exported API.
//
// Most compare a call under the plugin with the same call, without it, on a copy of the database that
// holds only what the caller may read. RBACKIT_TEST_SEEDS raises the number of random cases.
package texttest
