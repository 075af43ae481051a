#include "octet_oracle.hpp"

#include <endian.h>
#include <openssl/evp.h>

#include <algorithm>
#include <vector>

#include "mcdatad/base/checksum.hpp"
#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/datapath/reassembler.hpp"
#include "mcdatad/sip/base64.hpp"
#include "require.hpp"

namespace mcdatad::testing_support {
namespace {

unsigned char* bytes_of(std::string& text) {
    return reinterpret_cast<unsigned char*>(text.data());
}

std::optional<std::string> openssl_decode(std::string text) {
    std::erase_if(text, [](char c) { return whitespace.has(c); });
    text.erase(text.find_last_not_of('=') + 1);
    const std::size_t size = text.size() * 3 / 4;
    // OpenSSL would take these for padding or trim them from the ends.
    if (text.size() % 4 == 1 || text.find_first_of("=-") != std::string::npos) {
        return std::nullopt;
    }
    text.append((4 - text.size() % 4) % 4, '=');
    std::string bytes(text.size(), '\0');
    if (EVP_DecodeBlock(bytes_of(bytes), bytes_of(text), static_cast<int>(text.size())) < 0) {
        return std::nullopt;
    }
    return bytes.substr(0, size);
}

// Past the end there are zeros.
std::size_t octet(std::string_view bytes, std::size_t at) {
    return at < bytes.size() ? static_cast<unsigned char>(bytes[at]) : 0;
}

std::size_t tlv_e_size(std::string_view message, std::size_t at) {
    return 3 + 256 * octet(message, at + 1) + octet(message, at + 2);
}

std::string_view text_of(const codec::Uuid& uuid) {
    return {reinterpret_cast<const char*>(uuid.data()), uuid.size()};
}

void check_signalling(std::string_view message) {
    codec::SdsSignalling ours;
    const Fault fault = codec::decode_sds_signalling(message, ours);
    if (message.size() < 38 || octet(message, 0) % 64 != 1) {
        return require(static_cast<bool>(fault), "another type or a short fixed part is refused");
    }
    std::string_view in_reply_to;
    std::size_t application = 256;
    std::size_t disposition = 0;
    std::size_t at = 38;
    while (at < message.size()) {
        const std::size_t iei = octet(message, at);
        if (iei / 16 == 8) {
            disposition = iei % 16;
            at += 1;
        } else if (iei == 0x21) {
            in_reply_to = message.substr(at + 1, 16);
            at += 17;
        } else if (iei == 0x22) {
            application = octet(message, at + 1);
            at += 2;
        } else if (iei == 0x51 || iei == 0x53 || iei == 0x7d || iei == 0x7e) {
            at += tlv_e_size(message, at);
        } else {
            break;
        }
    }
    if (at > message.size()) {
        return require(!fault == (octet(message, 0) >= 0x80), "only a signature may look like a cut IE");
    }
    require_sound(fault, "SDS SIGNALLING PAYLOAD");
    require_equal(big_endian(ours.date, 5), message.substr(1, 5), "the date");
    require_equal(text_of(ours.conversation_id), message.substr(6, 16), "the Conversation ID");
    require_equal(text_of(ours.message_id), message.substr(22, 16), "the Message ID");
    require_equal(ours.in_reply_to ? text_of(*ours.in_reply_to) : "", in_reply_to, "InReplyTo");
    require_equal(ours.application_id ? *ours.application_id : 256U, application, "the Application ID");
    require_equal(ours.disposition_request, disposition, "the disposition request");
}

void check_data_payload(std::string_view message) {
    codec::DataPayload ours;
    const Fault fault = codec::decode_data_payload(message, ours);
    bool sound = octet(message, 0) % 64 == 3;
    bool is_protected = octet(message, 0) >= 0x40;
    std::vector<std::string_view> values;
    for (std::size_t at = 2; sound && !is_protected && at < message.size(); at += tlv_e_size(message, at)) {
        const std::size_t size = tlv_e_size(message, at);
        is_protected = octet(message, at) == 0x7a;
        sound = (is_protected || octet(message, at) == 0x78) && size > 3 && at + size <= message.size() &&
                values.size() < 255;
        values.push_back(sound ? message.substr(at + 3, size - 3) : "");
    }
    sound = sound && (is_protected || (!values.empty() && values.size() == octet(message, 1)));
    require(!fault == sound, "exactly the sound DATA PAYLOADs are accepted");
    if (!sound) {
        return;
    }
    require(ours.is_protected == is_protected, "protection is seen");
    require_equal(ours.payloads.size(), is_protected ? 0 : values.size(), "the number of payloads");
    std::size_t size = is_protected ? message.size() : 0;
    for (std::size_t i = 0; i < ours.payloads.size(); ++i) {
        require_equal(ours.payloads[i].content_type, octet(values[i], 0), "the content type");
        require_equal(ours.payloads[i].data, values[i].substr(1), "the payload");
        size += values[i].size() - 1;
    }
    require_equal(ours.size, size, "the payload size");
}

}  // namespace

std::string big_endian(std::uint64_t value, std::size_t octets) {
    std::string bytes;
    while (octets-- > 0) {
        bytes += static_cast<char>(value >> (8 * octets));
    }
    return bytes;
}

std::string openssl_base64(std::string_view bytes) {
    std::string input(bytes);
    std::string text(bytes.size() * 2 + 5, '\0');
    const int size = EVP_EncodeBlock(bytes_of(text), bytes_of(input), static_cast<int>(input.size()));
    return text.substr(0, static_cast<std::size_t>(size));
}

void check_base64(std::string_view text) {
    Scratch out(text.size());
    const auto expected = openssl_decode(std::string(text));
    require(sip::decode_base64(text, out) == expected.has_value(), "base64 is accepted as by OpenSSL");
    if (expected) {
        require_equal(out.view(), *expected, "decoded base64");
    }
}

void check_binary_message(std::string_view message) {
    check_signalling(message);
    check_data_payload(message);
}

std::uint16_t plain_sum(std::string_view bytes) {
    std::size_t sum = 0;
    for (std::size_t at = 0; at < bytes.size(); at += 2) {
        sum += 256 * octet(bytes, at) + octet(bytes, at + 1);
        sum -= sum > 0xffff ? 0xffff : 0;
    }
    return static_cast<std::uint16_t>(sum);
}

void check_sum(std::string_view bytes) {
    require_equal(be16toh(fold(sum_words(bytes))), plain_sum(bytes), "the sum");
}

std::optional<std::string> PlainReassembly::add(std::size_t offset, std::string_view bytes, bool more) {
    const Piece piece{std::string(bytes), more};
    if (const auto held = pieces_.find(offset); held != pieces_.end() && held->second == piece) {
        return std::nullopt;
    }
    pieces_.emplace(offset, piece);

    bool sound = pieces_.size() <= datapath::Reassembler::max_fragments;
    bool gap = false;
    bool ended = false;
    std::size_t end = 0;
    for (const auto& [begin, held] : pieces_) {
        sound = sound && !ended && begin >= end && !held.bytes.empty();
        gap = gap || begin > end;
        end = begin + held.bytes.size();
        ended = !held.more;
        sound = sound && end <= 65535 && (ended || end % 8 == 0);
    }
    if (sound && (gap || !ended)) {
        return std::nullopt;
    }
    std::string whole;
    for (const auto& entry : pieces_) {
        whole += entry.second.bytes;
    }
    pieces_.clear();
    return sound ? std::optional(whole) : std::nullopt;
}

}  // namespace mcdatad::testing_support
