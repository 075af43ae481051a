identity_uses = [base_dep, json, openssl]
identity_dep = declare_dependency(dependencies: identity_uses,
  link_with: static_library('identity', dependencies: identity_uses, sources: [
    'base64url.cpp',
    'key_files.cpp',
    'signature.cpp',
    'token_json.cpp',
    'token_minter.cpp',
    'token_verifier.cpp',
  ]))
