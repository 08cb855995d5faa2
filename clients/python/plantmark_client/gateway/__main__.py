from plantmark_client.gateway.cli import main

main()
