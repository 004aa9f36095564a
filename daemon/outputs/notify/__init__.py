"""[[notify]]: alerts as e-mail, chat messages and webhooks, through Apprise."""
