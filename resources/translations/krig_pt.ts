<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE TS>
<TS version="2.1" language="pt" sourcelanguage="en">
 <context>
  <name>Krig</name>
  <message>
   <source>%1%</source>
   <translation>%1%</translation>
  </message>
  <message>
   <source>%1, comparable %2</source>
   <translation>%1, comparável %2</translation>
  </message>
  <message>
   <source>A statistical model (regression and kriging) was fitted to the sales in '%1', which number %2.</source>
   <translation>Um modelo estatístico (regressão e krigagem) foi ajustado às transações de “%1”, que somam %2.</translation>
  </message>
  <message>
   <source>A trend surface with ordinary kriging</source>
   <translation>Superfície de tendência com krigagem ordinária</translation>
  </message>
  <message>
   <source>Adjusted price</source>
   <translation>Preço homogeneizado</translation>
  </message>
  <message>
   <source>All the properties</source>
   <translation>Todos os imóveis</translation>
  </message>
  <message>
   <source>An attribute can't be real, and is taken as unknown.</source>
   <translation>Um atributo tem um valor impossível e é tomado como desconhecido.</translation>
  </message>
  <message>
   <source>An attribute is unknown, so it is estimated from the others.</source>
   <translation>Um atributo é desconhecido, por isso é estimado a partir dos demais.</translation>
  </message>
  <message>
   <source>An attribute lies beyond those of all the sales.</source>
   <translation>Um atributo está fora da amplitude de todas as transações.</translation>
  </message>
  <message>
   <source>As a check, the statistical model gives %1.</source>
   <translation>Como verificação, o modelo estatístico indica %1.</translation>
  </message>
  <message>
   <source>As a test, the %1 nearest sales were each valued from the others: half came within %2 of their price, and nine in ten within %3.</source>
   <translation>Como teste, cada uma das %1 transações mais próximas foi avaliada a partir das demais: metade ficou a menos de %2 do seu preço, e nove em cada dez a menos de %3.</translation>
  </message>
  <message>
   <source>As of %1</source>
   <translation>Data de referência: %1</translation>
  </message>
  <message>
   <source>Assumptions and limits</source>
   <translation>Pressupostos e ressalvas</translation>
  </message>
  <message>
   <source>Beyond the customary %1 net or %2 gross.</source>
   <translation>Acima dos limites usuais de %1 líquido ou %2 bruto.</translation>
  </message>
  <message>
   <source>By the model, a sale would fetch between %1 and %2, with a probability of %3.</source>
   <translation>Segundo o modelo, o preço de venda ficaria entre %1 e %2, com probabilidade de %3.</translation>
  </message>
  <message>
   <source>Change of property prices</source>
   <translation>Variação dos preços dos imóveis</translation>
  </message>
  <message>
   <source>Client</source>
   <translation>Solicitante</translation>
  </message>
  <message>
   <source>Cokriging</source>
   <translation>Cokrigagem</translation>
  </message>
  <message>
   <source>Comparable</source>
   <translation>Comparável</translation>
  </message>
  <message>
   <source>Comparison of sales</source>
   <translation>Homogeneização dos comparáveis</translation>
  </message>
  <message>
   <source>Conditional simulation</source>
   <translation>Simulação condicional</translation>
  </message>
  <message>
   <source>Coordinates</source>
   <translation>Coordenadas</translation>
  </message>
  <message>
   <source>Currency</source>
   <translation>Moeda</translation>
  </message>
  <message>
   <source>Date</source>
   <translation>Data</translation>
  </message>
  <message>
   <source>Date of sale</source>
   <translation>Data da transação</translation>
  </message>
  <message>
   <source>Date of the report</source>
   <translation>Data do laudo</translation>
  </message>
  <message>
   <source>Departure from the trend</source>
   <translation>Desvio da tendência</translation>
  </message>
  <message>
   <source>Distance</source>
   <translation>Distância</translation>
  </message>
  <message>
   <source>District</source>
   <translation>Bairro</translation>
  </message>
  <message>
   <source>Doubt</source>
   <translation>Ressalva</translation>
  </message>
  <message>
   <source>Figure</source>
   <translation>Item</translation>
  </message>
  <message>
   <source>Final value</source>
   <translation>Valor adotado</translation>
  </message>
  <message>
   <source>From</source>
   <translation>De</translation>
  </message>
  <message>
   <source>From %1 to %2</source>
   <translation>De %1 a %2</translation>
  </message>
  <message>
   <source>From the comparables to the value</source>
   <translation>Dos comparáveis ao valor</translation>
  </message>
  <message>
   <source>Greatest age of the model's comparables, in months: %1.</source>
   <translation>Antiguidade máxima dos comparáveis do modelo, em meses: %1.</translation>
  </message>
  <message>
   <source>Gross adjustment</source>
   <translation>Ajuste bruto</translation>
  </message>
  <message>
   <source>Indicated value</source>
   <translation>Valor por comparação</translation>
  </message>
  <message>
   <source>Indicator kriging</source>
   <translation>Krigagem de indicadores</translation>
  </message>
  <message>
   <source>It gives an adjustment for a difference only where the sales clearly show one.</source>
   <translation>Ele só indica um ajuste quando as transações o sustentam claramente.</translation>
  </message>
  <message>
   <source>It is assumed that more of these never lowers a price: %1.</source>
   <translation>Admite-se que um valor maior destes atributos nunca reduz o preço: %1.</translation>
  </message>
  <message>
   <source>It is assumed that more of these never raises a price: %1.</source>
   <translation>Admite-se que um valor maior destes atributos nunca aumenta o preço: %1.</translation>
  </message>
  <message>
   <source>Kriging of sale prices through space and time</source>
   <translation>Krigagem de preços de transação no espaço e no tempo</translation>
  </message>
  <message>
   <source>Kriging of sale prices, in which outliers lose their weight</source>
   <translation>Krigagem de preços de transação, em que os valores discrepantes perdem peso</translation>
  </message>
  <message>
   <source>Legend</source>
   <translation>Legenda</translation>
  </message>
  <message>
   <source>Location and other</source>
   <translation>Localização e outros</translation>
  </message>
  <message>
   <source>Lower limit</source>
   <translation>Limite inferior</translation>
  </message>
  <message>
   <source>Made with %1.</source>
   <translation>Elaborado com %1.</translation>
  </message>
  <message>
   <source>Market value: %1</source>
   <translation>Valor de mercado: %1</translation>
  </message>
  <message>
   <source>Median value</source>
   <translation>Valor mediano</translation>
  </message>
  <message>
   <source>Method</source>
   <translation>Metodologia</translation>
  </message>
  <message>
   <source>Net adjustment</source>
   <translation>Ajuste líquido</translation>
  </message>
  <message>
   <source>No clear rise or fall</source>
   <translation>Sem alta nem queda clara</translation>
  </message>
  <message>
   <source>No sale has one of the property's classes, so the commonest class stands in.</source>
   <translation>Nenhuma transação tem uma das categorias do imóvel, por isso usa-se a mais frequente.</translation>
  </message>
  <message>
   <source>No sale meets the limits on the comparables, so there is no value.</source>
   <translation>Nenhuma transação atende aos critérios dos comparáveis, por isso não há valor.</translation>
  </message>
  <message>
   <source>None of the model's comparables sold after the valuation date.</source>
   <translation>Nenhum comparável do modelo foi vendido após a data de referência.</translation>
  </message>
  <message>
   <source>Ordinary kriging</source>
   <translation>Krigagem ordinária</translation>
  </message>
  <message>
   <source>Place and date</source>
   <translation>Local e data</translation>
  </message>
  <message>
   <source>Price index</source>
   <translation>Índice de preços</translation>
  </message>
  <message>
   <source>Prices of such a property at this place. The latest level is 100, and the band is two standard errors.</source>
   <translation>Preços de um imóvel como este neste local. O último nível é 100, e a faixa abrange dois erros-padrão.</translation>
  </message>
  <message>
   <source>Probability</source>
   <translation>Probabilidade</translation>
  </message>
  <message>
   <source>Probability of a rise</source>
   <translation>Probabilidade de alta</translation>
  </message>
  <message>
   <source>Probability of the range</source>
   <translation>Probabilidade do intervalo</translation>
  </message>
  <message>
   <source>Properties</source>
   <translation>Imóveis</translation>
  </message>
  <message>
   <source>Property</source>
   <translation>Imóvel</translation>
  </message>
  <message>
   <source>Property prices</source>
   <translation>Preços dos imóveis</translation>
  </message>
  <message>
   <source>Property prices by period</source>
   <translation>Preços dos imóveis por período</translation>
  </message>
  <message>
   <source>Property: %1</source>
   <translation>Imóvel: %1</translation>
  </message>
  <message>
   <source>Purpose</source>
   <translation>Finalidade</translation>
  </message>
  <message>
   <source>Reason</source>
   <translation>Justificativa</translation>
  </message>
  <message>
   <source>Reference property</source>
   <translation>Imóvel paradigma</translation>
  </message>
  <message>
   <source>Regression kriging</source>
   <translation>Krigagem com regressão</translation>
  </message>
  <message>
   <source>Sale</source>
   <translation>Transação</translation>
  </message>
  <message>
   <source>Sale price</source>
   <translation>Preço de venda</translation>
  </message>
  <message>
   <source>Sales</source>
   <translation>Transações</translation>
  </message>
  <message>
   <source>Sales that the valuer struck out: %1.</source>
   <translation>Transações descartadas pelo avaliador: %1.</translation>
  </message>
  <message>
   <source>Set by the valuer.</source>
   <translation>Definido pelo avaliador.</translation>
  </message>
  <message>
   <source>Share of the value</source>
   <translation>Parcela do valor</translation>
  </message>
  <message>
   <source>Software</source>
   <translation>Programa</translation>
  </message>
  <message>
   <source>Some comparables need larger adjustments than is customary.</source>
   <translation>Alguns comparáveis exigem ajustes maiores que o usual.</translation>
  </message>
  <message>
   <source>Source</source>
   <translation>Fonte</translation>
  </message>
  <message>
   <source>Standard deviation</source>
   <translation>Desvio-padrão</translation>
  </message>
  <message>
   <source>Standard error</source>
   <translation>Erro-padrão</translation>
  </message>
  <message>
   <source>Subject</source>
   <translation>Avaliando</translation>
  </message>
  <message>
   <source>The grid has fewer than three comparables.</source>
   <translation>O quadro tem menos de três comparáveis.</translation>
  </message>
  <message>
   <source>The grid has sales that are near, recent and in need of little adjustment.</source>
   <translation>O quadro reúne transações próximas, recentes e que exigem poucos ajustes.</translation>
  </message>
  <message>
   <source>The local price trend</source>
   <translation>Evolução local dos preços</translation>
  </message>
  <message>
   <source>The model knows only the attributes above, and takes the recorded prices and attributes as true.</source>
   <translation>O modelo conhece apenas os atributos acima, e toma como verdadeiros os preços e atributos registrados.</translation>
  </message>
  <message>
   <source>The model's</source>
   <translation>Do modelo</translation>
  </message>
  <message>
   <source>The model's comparables lie within %1.</source>
   <translation>Os comparáveis do modelo estão num raio de %1.</translation>
  </message>
  <message>
   <source>The model's comparables match the property in: %1.</source>
   <translation>Os comparáveis do modelo coincidem com o imóvel em: %1.</translation>
  </message>
  <message>
   <source>The model's own value rests on more sales than the grid shows.</source>
   <translation>O valor do próprio modelo baseia-se em mais transações do que o quadro mostra.</translation>
  </message>
  <message>
   <source>The property</source>
   <translation>O imóvel avaliando</translation>
  </message>
  <message>
   <source>The property and its comparables</source>
   <translation>O imóvel e os seus comparáveis</translation>
  </message>
  <message>
   <source>The property is black. The comparables carry their numbers in the grid. North is up.</source>
   <translation>O imóvel aparece em preto. Os comparáveis levam o seu número do quadro. O norte fica para cima.</translation>
  </message>
  <message>
   <source>The property is itself among the sales, and is valued without that sale.</source>
   <translation>O próprio imóvel consta das transações, e é avaliado sem essa transação.</translation>
  </message>
  <message>
   <source>The property is valued by the sales comparison approach.</source>
   <translation>O imóvel é avaliado pelo método comparativo direto de dados de mercado.</translation>
  </message>
  <message>
   <source>The property lies far from its comparables, so the range allows for another market.</source>
   <translation>O imóvel está longe dos seus comparáveis, por isso o intervalo admite outro mercado.</translation>
  </message>
  <message>
   <source>The valuation date is over half a year from the dates of the sales, so the range is wider.</source>
   <translation>A data de referência dista mais de meio ano das transações, por isso o intervalo é mais amplo.</translation>
  </message>
  <message>
   <source>The value lies outside the statistical model's range.</source>
   <translation>O valor está fora do intervalo do modelo estatístico.</translation>
  </message>
  <message>
   <source>The valuer chose the comparables.</source>
   <translation>O avaliador escolheu os comparáveis.</translation>
  </message>
  <message>
   <source>The valuer's</source>
   <translation>Do avaliador</translation>
  </message>
  <message>
   <source>The valuer's own figures</source>
   <translation>Valores definidos pelo avaliador</translation>
  </message>
  <message>
   <source>The valuer's signature</source>
   <translation>Assinatura do avaliador</translation>
  </message>
  <message>
   <source>Their adjusted prices are weighted by how well each matches the property.</source>
   <translation>Os seus preços homogeneizados são ponderados pela semelhança com o imóvel.</translation>
  </message>
  <message>
   <source>There are few sales, so there are few adjustments and the range is wide.</source>
   <translation>Há poucas transações, por isso há poucos ajustes e o intervalo é amplo.</translation>
  </message>
  <message>
   <source>These are the first %1. The output layer has them all.</source>
   <translation>Estes são os primeiros %1. A camada de saída contém todos.</translation>
  </message>
  <message>
   <source>This is the rounded value that the comparables in the grid indicate, which is %1.</source>
   <translation>Este é o arredondamento do valor indicado pelos comparáveis do quadro, que é de %1.</translation>
  </message>
  <message>
   <source>This is the statistical model's value. The comparables in the grid indicate %1.</source>
   <translation>Este é o valor do modelo estatístico. Os comparáveis do quadro indicam %1.</translation>
  </message>
  <message>
   <source>This is the valuer's own figure. The comparables in the grid indicate %1.</source>
   <translation>Este é o valor adotado pelo avaliador. Os comparáveis do quadro indicam %1.</translation>
  </message>
  <message>
   <source>To</source>
   <translation>Até</translation>
  </message>
  <message>
   <source>Trend</source>
   <translation>Tendência</translation>
  </message>
  <message>
   <source>Uncertainty of a single price</source>
   <translation>Incerteza de um preço</translation>
  </message>
  <message>
   <source>Under what each sale has stands what is added to its price. Lines without a difference are left out.</source>
   <translation>Sob o dado de cada comparável está o que se soma ao seu preço. As linhas sem diferenças são omitidas.</translation>
  </message>
  <message>
   <source>Unit of area</source>
   <translation>Unidade de área</translation>
  </message>
  <message>
   <source>Universal kriging</source>
   <translation>Krigagem universal</translation>
  </message>
  <message>
   <source>Unreliable: uncertainty over %1</source>
   <translation>Pouco confiável: incerteza acima de %1</translation>
  </message>
  <message>
   <source>Upper limit</source>
   <translation>Limite superior</translation>
  </message>
  <message>
   <source>Validated error</source>
   <translation>Erro validado</translation>
  </message>
  <message>
   <source>Valuation date</source>
   <translation>Data de referência</translation>
  </message>
  <message>
   <source>Valuation report</source>
   <translation>Laudo de avaliação</translation>
  </message>
  <message>
   <source>Value</source>
   <translation>Valor</translation>
  </message>
  <message>
   <source>Value zones</source>
   <translation>Zonas de valor</translation>
  </message>
  <message>
   <source>Variance</source>
   <translation>Variância</translation>
  </message>
  <message>
   <source>Weight</source>
   <translation>Peso</translation>
  </message>
  <message>
   <source>With a doubt</source>
   <translation>Com ressalva</translation>
  </message>
  <message>
   <source>With a value</source>
   <translation>Com valor</translation>
  </message>
  <message>
   <source>Zones</source>
   <translation>Zonas</translation>
  </message>
  <message>
   <source>beyond range</source>
   <translation>fora da amplitude</translation>
  </message>
  <message>
   <source>d MMMM yyyy</source>
   <translation>d 'de' MMMM 'de' yyyy</translation>
  </message>
  <message>
   <source>each property's own: %1</source>
   <translation>a própria de cada imóvel: %1</translation>
  </message>
  <message>
   <source>far from sales</source>
   <translation>longe das transações</translation>
  </message>
  <message>
   <source>half of the sales, each left out in turn, came within %1 of the map</source>
   <translation>metade das transações, omitidas uma a uma, ficou a menos de %1 do mapa</translation>
  </message>
  <message>
   <source>impossible attribute</source>
   <translation>atributo impossível</translation>
  </message>
  <message>
   <source>missing attribute</source>
   <translation>atributo desconhecido</translation>
  </message>
  <message>
   <source>no comparables</source>
   <translation>sem comparáveis</translation>
  </message>
  <message>
   <source>on half of the area they are within %1 of the map that they were drawn from</source>
   <translation>em metade da área diferem menos de %1 do mapa de que derivam</translation>
  </message>
  <message>
   <source>stale date</source>
   <translation>data distante</translation>
  </message>
  <message>
   <source>unknown</source>
   <translation>desconhecido</translation>
  </message>
  <message>
   <source>unseen class</source>
   <translation>categoria nova</translation>
  </message>
  <message>
   <source>yyyy-MM-dd</source>
   <translation>dd/MM/yyyy</translation>
  </message>
 </context>
</TS>
