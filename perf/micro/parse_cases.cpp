#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "sample.hpp"

namespace mcdatad::micro {
namespace {

// `parse` gives a Fault.
template <typename Parse>
void time_parser(benchmark::State& state, std::string_view input, Parse parse) {
    for ([[maybe_unused]] auto turn : state) {
        benchmark::DoNotOptimize(input);
        require(!parse(input), "the input was refused");
        benchmark::ClobberMemory();
    }
    state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(input.size()));
}

void parse_request(benchmark::State& state, const Site& site) {
    const std::string text = first_request(site);
    Scratch scratch(limits::message_bytes);
    sip::Message message;
    sip::Request request;
    time_parser(state, text, [&](std::string_view input) {
        scratch.clear();
        Fault fault = sip::parse_message(input, message, scratch);
        fault.note(sip::read_request(message, request));
        return fault;
    });
    require(message.request_uri == site.roster.psi && message.size == text.size() &&
                request.cseq.method == "MESSAGE",
            "the request was misread");
}

void parse_response(benchmark::State& state, const Site& site) {
    std::string text;
    write_200(text, first_request(site), 1);
    Scratch scratch(limits::message_bytes);
    sip::Message message;
    time_parser(state, text, [&](std::string_view input) {
        scratch.clear();
        return sip::parse_message(input, message, scratch);
    });
    require(message.status == 200 && message.headers.first(sip::Field::cseq) == "1 MESSAGE",
            "the response was misread");
}

void parse_multipart(benchmark::State& state, const Site& site) {
    Sample sample(first_request(site));
    time_parser(state, sample.message.body, [&](std::string_view /*body*/) {
        sample.scratch.clear();
        return sip::read_parts(sample.message, sample.parts, sample.scratch);
    });
    require(sample.part(codec::media_type::payload).size() > usual_text_bytes, "the payload was misread");
}

void parse_mcdata_info(benchmark::State& state, const Site& site) {
    const Sample sample(first_request(site));
    codec::McdataInfoReader reader;
    codec::McdataInfo info;
    time_parser(state, sample.part(codec::media_type::info),
                [&](std::string_view input) { return reader.read(input, codec::Author::client, info); });
    require(site.roster.one_to_one()
                ? info.request_type == codec::request_type::one_to_one_sds
                : site.roster.group_id.number_of(info.request_uri) == site.roster.draw(0).addressee,
            "the document was misread");
}

}  // namespace

void add_parse_cases(const Site& site) {
    add_case("parse/sip_request", [&site](auto& state) { parse_request(state, site); });
    add_case("parse/sip_response", [&site](auto& state) { parse_response(state, site); });
    add_case("parse/multipart", [&site](auto& state) { parse_multipart(state, site); });
    add_case("parse/mcdata_info", [&site](auto& state) { parse_mcdata_info(state, site); });
}

}  // namespace mcdatad::micro
