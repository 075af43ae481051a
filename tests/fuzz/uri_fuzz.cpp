// URIs and their keys.
#include <algorithm>

#include "mcdatad/sip/uri.hpp"
#include "target.hpp"

void mcdatad::testing_support::check_input(std::string_view input) {
    const auto uri = sip::parse_uri(input);
    const std::string key = sip::uri_key(input);
    if (!uri) {
        return require_equal(key, "", "the key of what is no URI");
    }
    for (const std::string_view part :
         {uri->scheme, uri->opaque, uri->user, uri->password, uri->at.host, uri->parameters, uri->headers}) {
        require(lies_in(part, input), "each part is a view of the input");
    }
    require(std::ranges::all_of(
                input, [](char c) { return c > ' ' && c < 0x7f && c != '"' && c != '<' && c != '>'; }),
            "a URI is safe between angle brackets");
    if (key.empty()) {
        return;
    }
    require(sip::parse_uri(key).has_value(), "a key is a URI");
    require_equal(sip::uri_key(key), key, "the key of a key");
    // A scheme in upper case avoids the shortcut for plain identities.
    std::string shouted(input);
    shouted[0] = static_cast<char>(shouted[0] & ~0x20);
    require_equal(sip::uri_key(shouted), key, "the key with the scheme in another case");
}
