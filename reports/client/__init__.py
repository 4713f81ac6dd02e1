"""The pages that go to a client, in the client's language."""
