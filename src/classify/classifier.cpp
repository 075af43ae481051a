#include "mcdatad/classify/classifier.hpp"

#include <hs.h>

#include <deque>
#include <stdexcept>
#include <string>
#include <vector>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/fields.hpp"

namespace mcdatad::classify {
namespace {

using codec::MessageType;
namespace icsi = codec::icsi;
namespace request_type = codec::request_type;

struct Rule {
    Class result;
    std::optional<Role> role;
    std::string_view service;  // both in Accept-Contact's icsi-ref and in P-Asserted-Service
    std::string_view request_type = {};
    std::optional<MessageType> signalling = {};
    std::string_view asserted_service = {};  // if it is another
};

// 6.3.1.1. The rules overlap, so the narrower come first and the first that holds wins.
constexpr std::array rules{
    Rule{Class::emergency_notice, {}, icsi::mcdata},
    Rule{Class::emergency_notice, {}, icsi::sds},
    Rule{Class::emergency_notice, {}, icsi::fd},
    Rule{Class::emergency_notice, {}, icsi::sds, {}, {}, icsi::mcdata},
    Rule{Class::emergency_notice, {}, icsi::fd, {}, {}, icsi::mcdata},
    Rule{Class::discovery_request_participating, Role::originating, icsi::fd,
         request_type::discovery_request},
    Rule{Class::discovery_request_controlling, Role::controlling, icsi::fd, request_type::discovery_request},
    Rule{Class::discovery_response, Role::terminating, icsi::fd, request_type::discovery_response},
    Rule{Class::sds_notification, {}, icsi::sds, {}, MessageType::sds_notification},
    Rule{Class::fd_notification, {}, icsi::fd, {}, MessageType::fd_notification},
    Rule{Class::sds_originating, Role::originating, icsi::sds},
    Rule{Class::sds_controlling, Role::controlling, icsi::sds},
    Rule{Class::sds_terminating, Role::terminating, icsi::sds},
    Rule{Class::fd_originating, Role::originating, icsi::fd},
    Rule{Class::fd_controlling, Role::controlling, icsi::fd},
    Rule{Class::fd_terminating, Role::terminating, icsi::fd},
};

// Hyperscan scans a subject made of one line for each value that the parser found, marked with where it was
// found. No value holds a line end, so none can pass for another or match by its prefix alone.
enum class Source : char { accept_contact = '1', asserted_service = '2', request_type = '3' };

struct Term {
    Source source{};
    std::string_view value;

    constexpr bool operator==(const Term&) const = default;
};

// The distinct terms of the rule table, and which of them each rule needs.
struct Terms {
    std::array<Term, 3 * rules.size()> list{};
    unsigned size = 0;
    std::array<std::uint64_t, rules.size()> needed{};

    constexpr std::uint64_t bit_of(const Term& term) {
        unsigned id = 0;
        while (id < size && list[id] != term) {
            ++id;
        }
        list[id] = term;
        size += id == size ? 1 : 0;
        return std::uint64_t{1} << id;
    }
};

constexpr Terms terms = [] {
    Terms table;
    for (std::size_t i = 0; i < rules.size(); ++i) {
        const Rule& rule = rules[i];
        table.needed[i] = table.bit_of({Source::accept_contact, rule.service});
        table.needed[i] |= table.bit_of(
            {Source::asserted_service, rule.asserted_service.empty() ? rule.service : rule.asserted_service});
        if (!rule.request_type.empty()) {
            table.needed[i] |= table.bit_of({Source::request_type, rule.request_type});
        }
    }
    return table;
}();

void add_line(Writer& subject, Source source, std::string_view value) {
    subject << static_cast<char>(source) << value << '\n';
}

void add_list(Writer& subject, Source source, std::string_view list) {
    while (!list.empty()) {
        add_line(subject, source, sip::take_list_item(list));
    }
}

void write_subject(Writer& subject, const Evidence& evidence) {
    subject << '\n';
    evidence.headers.each(sip::Field::accept_contact, [&](std::string_view line) {
        while (const auto list = sip::take_feature_tag(line, "+g.3gpp.icsi-ref")) {
            add_list(subject, Source::accept_contact, *list);
        }
    });
    evidence.headers.each(sip::Field::p_asserted_service,
                          [&](std::string_view line) { add_list(subject, Source::asserted_service, line); });
    if (sip::token_chars.covers(evidence.request_type)) {
        add_line(subject, Source::request_type, evidence.request_type);
    }
}

// TS 24.229 7.9A.2 escapes the colons of an icsi-ref, which not every sender does, or does throughout.
std::vector<std::string> spellings_of(const Term& term) {
    std::vector<std::string> spellings(1);
    for (const char c : term.value) {
        for (std::size_t i = spellings.size(); i-- > 0;) {
            if (c == ':' && term.source == Source::accept_contact) {
                spellings.push_back(spellings[i] + "%3A");
            }
            spellings[i].push_back(c);
        }
    }
    return spellings;
}

hs_database* compile() {
    if (hs_valid_platform() != HS_SUCCESS) {
        throw std::runtime_error("Hyperscan cannot run on this CPU: it needs x86-64 with SSSE3");
    }
    std::deque<std::string> literals;
    std::vector<const char*> texts;
    std::vector<std::size_t> lengths;
    std::vector<unsigned> flags;
    std::vector<unsigned> ids;
    for (unsigned id = 0; id < terms.size; ++id) {
        const Term& term = terms.list[id];
        const auto add_literal = [&](std::string_view value) {
            std::string& literal = literals.emplace_back(std::string{'\n', static_cast<char>(term.source)});
            literal.append(value).push_back('\n');
            texts.push_back(literal.c_str());
            lengths.push_back(literal.size());
            flags.push_back(term.source == Source::request_type ? 0 : HS_FLAG_CASELESS);
            ids.push_back(id);
        };
        for (const std::string& spelling : spellings_of(term)) {
            add_literal(spelling);
        }
    }
    hs_database* database = nullptr;
    hs_compile_error_t* error = nullptr;
    if (hs_compile_lit_multi(texts.data(), flags.data(), ids.data(), lengths.data(),
                             static_cast<unsigned>(ids.size()), HS_MODE_BLOCK, nullptr, &database,
                             &error) != HS_SUCCESS) {
        const std::string cause = error->message;
        hs_free_compile_error(error);
        throw std::runtime_error("Hyperscan cannot compile the classification rules: " + cause);
    }
    return database;
}

hs_scratch* scratch_for(const hs_database* database) {
    hs_scratch* scratch = nullptr;
    if (hs_alloc_scratch(database, &scratch) != HS_SUCCESS) {
        throw std::runtime_error("Hyperscan cannot allocate its scratch space");
    }
    return scratch;
}

int note_match(unsigned id, unsigned long long /*from*/, unsigned long long /*to*/, unsigned /*flags*/,
               void* found) {
    *static_cast<std::uint64_t*>(found) |= std::uint64_t{1} << id;
    return 0;
}

}  // namespace

// Each comma of a list becomes two bytes of the subject.
Classifier::Classifier()
    : database_(compile(), hs_free_database),
      scratch_(scratch_for(database_.get()), hs_free_scratch),
      subject_(2 * limits::message_bytes) {}

std::optional<Class> Classifier::classify(const Evidence& evidence) {
    subject_.clear();
    write_subject(subject_, evidence);
    std::uint64_t found = 0;
    if (hs_scan(database_.get(), subject_.view().data(), static_cast<unsigned>(subject_.size()), 0,
                scratch_.get(), note_match, &found) != HS_SUCCESS) {
        return std::nullopt;
    }
    constexpr auto emergency_rules =
        static_cast<std::size_t>(std::ranges::count(rules, Class::emergency_notice, &Rule::result));
    for (std::size_t i = evidence.indicates_emergency ? 0 : emergency_rules; i < rules.size(); ++i) {
        const Rule& rule = rules[i];
        if ((found & terms.needed[i]) == terms.needed[i] &&
            rule.role.value_or(evidence.role) == evidence.role &&
            (!rule.signalling || rule.signalling == evidence.signalling)) {
            return rule.result;
        }
    }
    return std::nullopt;
}

}  // namespace mcdatad::classify
