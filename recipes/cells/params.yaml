# The recipe of the structure network. recipes/README.md explains how to run it.
sources:
  # Crops with VOC rows and columns. `{}` stands for the split.
  crops:
    - name: fintabnet
      repository: dchen3018/finetune-table-transformer
      commit: c0e061c66644b55c1b5e659d9800502308d2ed7b
      labels: datasets/one-tenth/{}
      words: datasets/one-tenth/words
      images: datasets/one-tenth/images
    - name: pubtables
      repository: TrinhPhat2082005/Transformer-Encoder-for-Table-Structure-Recognition
      commit: ba5b80b51b2f1d1ecc00a0c4e88969641def112d
      labels: dataset/pubtables_mini_test/data_xml/{}
      words: dataset/pubtables_mini_test/data_ocr/{}
      images: dataset/pubtables_mini_test/images/{}
  # Tagged PDFs. No publisher is in both splits.
  documents:
    - {name: opm, split: train, repository: docugami/KG-RAG-datasets, commit: 547f132d3c2bcc2b9976ca1d8413b99d8ba45aa1, paths: 'us-fed-agency-reports/.*annual-performance-report\.pdf'}
    - {name: filings, split: train, repository: docugami/KG-RAG-datasets, commit: 547f132d3c2bcc2b9976ca1d8413b99d8ba45aa1, paths: 'sec-10-q/.*(INTC|MSFT)\.pdf'}
    - {name: canada, split: train, repository: canada-ca/PCTF-CCP, commit: 61e0159adcf33e588193aed449c37fa68fb3f688, paths: '(?!docs/RelatedPolicies/).*\.pdf'}
    - {name: planning, split: train, repository: cnigfr/schema-plan-local-urbanisme, commit: aafe905c1e0f1ca9c87c012032e067b483bb7cd4, paths: '(?!.*CR).*\.pdf'}
    - {name: section508, split: train, repository: GSA/Section508.gov, commit: f2325da50e4f919c170632e431aadda06a4f565a, paths: '.*\.pdf'}
    - {name: contracts, split: train, repository: GSA/oasis-plus, commit: 76d93b7ced5ae1282840b780c394418825e3752f, paths: '.*\.pdf'}
    - {name: owasp, split: validation, repository: OWASP/ASVS, commit: fe04986146b0db0a54d3eb2b9c755c78874ce910, paths: '.*\.pdf', pages: 6}
    - {name: pharma, split: validation, repository: phuse-org/phuse-scripts, commit: 11b416b7b379f6094caccbc1f9069713033500c4, paths: '.*\.pdf', pages: 8}
    - {name: spain, split: validation, repository: rubenfcasal/COVID-19, commit: 2c6f79d1be8d7bf8ef19d11a5e87cb7785bdf95a, paths: '.*Actualizacion_.*[05]_.*\.pdf', pages: 6}
    - {name: chile, split: validation, repository: MapaCovid/COVID-19, commit: fc8a046fde1596cf53fe0ec9e80f6bac1345b092, paths: 'fuentes/.*\.pdf', pages: 3}
  # JATS articles, whose tables are typeset. Only those under CC BY or CC0 are taken.
  articles:
    - {repository: petermr/tigr2ess, commit: 9612323fd84d69053c1477e4a224f4b85d4a5f4f, paths: '.*fulltext\.xml'}
    - {repository: elifesciences/elife-articles, commit: 6c97171e3855cb82db35beea99d5ef6260212e2a, paths: '.*\.xml'}

training:
  seed: 0
  steps: 16000  # of about 24 tables each
  learning_rate: 0.004
  weight_decay: 0.02
  # How often each source is drawn. `articles` and `restyled` are real contents in generated styles.
  shares: {invented: 32, articles: 6, restyled: 6, fintabnet: 17, pubtables: 18, tagged: 7, opm: 3.5, canada: 2.5, planning: 1.5, filings: 1.5, section508: 1, contracts: 1, icdar: 3}
