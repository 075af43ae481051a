// Session descriptions, and what we would write of them again.
#include "mcdatad/sip/sdp.hpp"
#include "target.hpp"

void mcdatad::testing_support::check_input(std::string_view input) {
    sip::Sdp sdp;
    if (sip::parse_sdp(input, sdp)) {
        return;
    }
    require(sdp.media.size() <= sip::Sdp::max_media, "the media are bounded");
    const IpAddress origin = IpAddress::parse("192.0.2.1").value();
    for (sip::SdpMedia& media : sdp.media) {
        std::string values = media.type + media.protocol + media.formats + media.address;
        for (const auto& [name, value] : media.attributes) {
            values.append(name).append(value);
        }
        require(values.find_first_of(std::string_view("\r\n\0", 3)) == std::string::npos,
                "no value can break a line");
        // One at a time, since each repeats the session's attributes.
        const std::string text = sip::sdp_text({{media}}, origin, 1, 1);
        if (text.size() <= sip::Sdp::max_size) {
            sip::Sdp again;
            require_sound(sip::parse_sdp(text, again), "what we write");
            media.address = media.address.empty() ? origin.to_string() : media.address;
            require(again.media == std::vector{media}, "a medium is read back as it was written");
        }
    }
}
