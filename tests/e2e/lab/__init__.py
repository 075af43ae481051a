"""A laboratory for black-box tests of the real programs.

network   namespaces and veths          site     a site folder
daemon    configuration and process     sip      SIP messages to send
core      a socket as the SIP core      mcdata   MCData bodies and requests to send
frames    raw Ethernet and captures     decode   an independent reader of what comes back
bench     all of these, wired up        warnings the refusals of the specification
waiting   polling with a deadline       shipped  the configuration files in the tree
topology  IPv6, routers and a trunk     traffic  many messages, and who got them
tokens    an identity server            publish  log-on, affiliation and subscription requests
reports   disposition notifications     live     a bench whose users come and go
http      a media storage function and curl
fd        the requests of file distribution
dialogs   clients' INVITE dialogs       calls    session requests, and a bench for them
sdp       offers and answers            msrp     a client's end of MSRP
pump      a connection with a thread of its own
"""
